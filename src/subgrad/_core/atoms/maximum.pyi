from subgrad._core.atoms.atom import Atom

class SimplexAtom(Atom):
    def __init__(self, n: int, total: float, cap: float) -> None: ...

class L1BallAtom(Atom):
    def __init__(self, n: int, radius: float) -> None: ...
