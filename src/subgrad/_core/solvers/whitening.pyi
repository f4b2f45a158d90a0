from subgrad._types import Array

class Whitening:
    rank: int
    def __init__(self, slopes: Array, most_gain: float) -> None: ...
