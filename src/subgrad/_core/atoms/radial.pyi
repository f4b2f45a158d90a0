from subgrad._core.atoms.atom import Atom
from subgrad._types import Indices, Numbers

class RadialAtom(Atom):
    def __init__(self, starts: Indices, weight: Numbers, curvature: Numbers, radius: Numbers) -> None: ...

class ConeAtom(Atom):
    def __init__(self, starts: Indices, sign: float) -> None: ...
