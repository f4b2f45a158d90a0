from subgrad._core.atoms.atom import Atom
from subgrad._types import Numbers

class SeparableAtom(Atom):
    is_curved: bool
    is_kinked: bool
    is_bounded: bool
    def __init__(
        self,
        n: int,
        curvature: Numbers,
        middle: Numbers,
        left: Numbers,
        right: Numbers,
        kink: Numbers,
        lower: Numbers,
        upper: Numbers,
    ) -> None: ...
