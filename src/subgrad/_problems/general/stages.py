"""Which methods solve a general problem, and in what order."""

import math

from subgrad._core.solvers.dilation import DilationSteps
from subgrad._problems.general.certificate import Certificate
from subgrad._problems.general.driver import Driver
from subgrad._result import Status
from subgrad._run import Run, Stop
from subgrad._solvers.solver import Solver, Task
from subgrad._solvers.untuned import FULL_MEMORY_SIZE, Bundle, SpaceDilation, Volume

_STEPS_BEFORE_FINISHING = 1024
# Multipliers have about half the digits of the value, so a run with constraints goes on to this share of tol.
_POLISH = 1e-4
_SETTLED = Status.OPTIMAL, Status.CONVERGED, Status.UNBOUNDED, Status.NONFINITE


class Stages:
    def __init__(self, task: Task, run: Run, certificate: Certificate) -> None:
        self._task, self._run, self._certificate = task, run, certificate

    def solve(self, solver: Solver | None, finish: bool) -> None:
        self._task.begin(feasible=solver is None or solver._needs_feasible_start)
        ending = None
        if solver is not None:
            ending = self._follow(solver, min(_STEPS_BEFORE_FINISHING, self._run.steps_left // 2) if finish else math.inf)
            # A target or a level is taken on trust, and finishing is asked to do better.
            if not finish or (ending and ending.status in _SETTLED and ending.status != Status.CONVERGED):
                raise ending or Stop(Status.STALLED, "")
        raise self._choose() if finish else self._follow(Bundle()) or Stop(Status.STALLED, "")

    def _start(self, solver: Solver) -> Driver:
        task, certificate = self._task, self._certificate
        if certificate.search is not None:
            task.x0, task.violation = certificate.best.x, 0.0
        return Driver(solver, task, self._run, certificate)

    def _follow(self, solver: Solver, most_steps: float = math.inf) -> Stop | None:
        self._driver = self._start(solver)
        ending = self._driver.run(most_steps)
        search = self._driver.search
        if isinstance(search, DilationSteps) and not (ending and ending.status in _SETTLED):
            self._task.seed = search.recent_cuts(self._certificate.best.x)
            self._driver = self._start(Bundle())
            self._run.stage = solver._stage
            verdict = self._driver.run(0)
            return verdict if verdict and verdict.status in _SETTLED else ending
        return ending

    def _choose(self) -> Stop:
        return self._follow(Bundle()) or Stop(Status.STALLED, "")
