class CutPool:
    capacity: int
