"""Fast subgradient methods for large nonsmooth convex problems, with certificates."""

from importlib.metadata import version as _version

from subgrad import datasets, steps
from subgrad._problems.pursuit.interface import basis_pursuit
from subgrad._result import Result, Status
from subgrad._solvers.infeasible_point import InfeasiblePoint

__version__ = _version("subgrad")
__all__ = ["InfeasiblePoint", "Result", "Status", "basis_pursuit", "datasets", "steps"]
