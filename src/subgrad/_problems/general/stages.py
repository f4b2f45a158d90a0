"""Which methods solve a general problem, and in what order."""

from subgrad import steps
from subgrad._problems.general.certificate import Certificate
from subgrad._problems.general.driver import Driver
from subgrad._run import Run
from subgrad._solvers.primal_steps import UnboundedSwitching
from subgrad._solvers.projected import InexactProjection, ProjectedSubgradient
from subgrad._solvers.solver import Solver, Task


def run_stages(solver: Solver | None, finish: bool, task: Task, run: Run, certificate: Certificate) -> None:
    if solver is None:
        solver = (ProjectedSubgradient if task.region._projects else InexactProjection)(steps.Level())
        solver = UnboundedSwitching(1e-2) if task.constraints else solver
    task.begin(feasible=solver._needs_feasible_start)
    if ending := Driver(solver, task, run, certificate).run():
        raise ending
