class Barrier:
    degree: int
    is_curved: bool
