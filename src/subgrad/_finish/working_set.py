"""The last stage: solve exactly over the terms still in doubt, price the others, and repeat."""

from functools import partial

import numpy as np

from subgrad._driver.run import Run
from subgrad._finish import exact, highs
from subgrad._finish.active_set import restore_multipliers, restore_point
from subgrad._finish.program import Judge, Program, smallest
from subgrad._types import Indices, Vector

STAGE = "working-set"
# Sparse columns add little to the cost of a round, and save rounds.
_TERMS_PER_ROW, _SPARSE_TERMS_PER_ROW = 3, 10
_MOST_DENSE_ENTRIES = 6e7
_MOST_ROUNDS = 30


def _first_size(program: Program) -> int:
    is_light = program.matrix.is_sparse and program.matrix.cost < 40 * program.matrix.n
    terms = len(program.cost.right)
    wanted = (
        (_SPARSE_TERMS_PER_ROW if is_light else _TERMS_PER_ROW) * program.matrix.m // program.cost.width
        + 50
        + program.slacks
    )
    return terms if terms <= 1.5 * wanted else wanted


def _engine_work(program: Program) -> tuple[float, float]:
    """The expected work of one solve by our own methods and by HiGHS; inf where one cannot serve."""
    matrix = program.matrix
    columns = _first_size(program) * program.cost.width
    entries = matrix.entry_count * columns / matrix.n
    if not matrix.is_sparse and entries > _MOST_DENSE_ENTRIES:
        return np.inf, np.inf
    setup = min(matrix.m, columns) * matrix.cost if matrix.is_operator else 0.0
    own = exact.expected_work(matrix.m, columns, entries, is_linear=program.is_linear)
    other = highs.expected_work(matrix.m, columns, entries) if program.is_linear else np.inf
    return setup + own, setup + other * (1 if matrix.is_sparse else 20)


def expected_work(program: Program) -> float:
    return min(_engine_work(program))


def _restricted(program: Program, terms: Indices, rest: Vector) -> Program:
    outside = rest.copy()
    outside[program.cost.entries(terms)] = 0.0
    b = program.b - program.matrix.dot(outside) if outside.any() else program.b
    return Program(program.columns(terms), b, program.cost.subset(terms), program.radius, program.ridge)


def _misses_terms(program: Program, rest: Vector, terms: Indices, y: Vector) -> bool:
    """Whether an outside term prices so wrongly that the set will have to grow anyway."""
    if len(terms) == len(program.cost.right):
        return False
    slack = program.cost.slack(rest, program.matrix.rdot(y))
    return bool(np.delete(slack < -0.02 * np.abs(program.cost.right), terms).any())


def _offer_purified(program: Program, run: Run, judge: Judge, x: Vector, y: Vector, work: float) -> None:
    """An interior point is never quite at a breakpoint. Put it there where its slope says so."""
    cost, z = program.cost, program.matrix.rdot(y)
    rest = cost.resting(z)
    distance, slack = cost.sizes(x - rest), np.minimum(cost.slack(rest, z), np.abs(z).max())
    free = np.flatnonzero(distance * np.abs(z).max() > slack * distance.max())
    rest[cost.entries(free)] = x[cost.entries(free)]
    is_linear = not program.radius and program.ridge is None
    if is_linear:
        rest = restore_point(program, run, rest, free, 1e-15, work)
        rest[cost.entries(np.flatnonzero(cost.sizes(rest) < 1e-14 * np.abs(rest).max()))] = 0.0
    judge.offer(rest, y)
    if not judge.proven:
        judge.offer(x, None)
    if is_linear and not judge.proven:
        judge.offer(None, restore_multipliers(program, run, rest, y, 0.0, 1e-3 * run.tol, work))


def solve_on_working_set(program: Program, run: Run, judge: Judge, x: Vector, y: Vector, attempt: int) -> Vector:
    """Each further `attempt` turns to the other engine, or allows HiGHS more steps. Returns the last multipliers."""
    run.stage = STAGE
    matrix, cost = program.matrix, program.cost
    own, other = _engine_work(program)
    use_own = own < np.inf and (other == np.inf or attempt % 2 == (own > 3 * other))
    z = matrix.rdot(y)
    rest = cost.resting(z)
    doubt = np.where(cost.sizes(x - rest) > 0, -cost.sizes(x - rest), np.maximum(cost.slack(rest, z), 0.0))
    doubt[len(doubt) - program.slacks :] = -np.inf
    terms = smallest(doubt, _first_size(program) << 2 * attempt)
    for _ in range(_MOST_ROUNDS):
        part = _restricted(program, terms, rest)
        if use_own:
            is_futile = partial(_misses_terms, program, rest, terms)
            point, y, error = exact.solve_exactly(part, run, y, careful=attempt > 0, is_futile=is_futile)
        else:
            found = highs.solve_by_highs(part, run, (1000 + 5 * matrix.m) << 2 * min(attempt, 4))
            point, y, error = (*found, 0.0) if found else (rest[cost.entries(terms)], y, np.inf)
        slack = cost.slack(rest, matrix.rdot(y))
        slack[terms] = np.inf
        outside, wrong = len(slack) - len(terms), np.count_nonzero(slack < -1e-3 * run.tol * np.abs(cost.right))
        if error < 1e-3 or not outside:
            x = rest.copy()
            x[cost.entries(terms)] = point
            if wrong or not error:
                judge.offer(x, y)
            if not (wrong or judge.proven):
                _offer_purified(program, run, judge, x, y, min(own, other) + 20 * matrix.cost)
            if judge.proven or not wrong:
                break
        # Without a solution the set was too small to be feasible, and doubles.
        added = min(outside, 2 * wrong + matrix.m // 4 + 1 if error < 1e-3 else len(terms), len(terms))
        terms = np.union1d(terms, smallest(slack, int(added)))
        if not matrix.is_sparse and float(matrix.m) * len(terms) * cost.width > 2 * _MOST_DENSE_ENTRIES:
            break
    return y
