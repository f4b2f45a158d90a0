"""Fast subgradient methods for large nonsmooth convex problems, with certificates."""

from importlib.metadata import version as _version

from subgrad import datasets, objectives, sets, steps
from subgrad._problems.general.interface import minimize
from subgrad._problems.pursuit.interface import basis_pursuit
from subgrad._result import Result, Status
from subgrad._solvers.infeasible_point import InfeasiblePoint
from subgrad._solvers.primal_steps import CompositePolyak, DoubleStep, PrimalStep, Switching, UnboundedSwitching
from subgrad._solvers.projected import InexactProjection, NonMonotone, ProjectedSubgradient
from subgrad._solvers.untuned import Bundle, SpaceDilation, Volume

__version__ = _version("subgrad")
__all__ = [
    "Bundle", "SpaceDilation", "Volume",
    "CompositePolyak",
    "DoubleStep",
    "InexactProjection",
    "InfeasiblePoint",
    "NonMonotone",
    "PrimalStep",
    "ProjectedSubgradient",
    "Result",
    "Status",
    "Switching",
    "UnboundedSwitching",
    "basis_pursuit",
    "datasets",
    "minimize",
    "objectives",
    "sets",
    "steps",
]
