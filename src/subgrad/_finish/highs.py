"""A linear program of the finishing stages, solved by HiGHS."""

import numpy as np
from scipy import sparse

from subgrad._driver.highs import LinearProgram
from subgrad._driver.run import Run
from subgrad._finish.cones import Segments
from subgrad._finish.program import Kinks, Program
from subgrad._types import Vector


def expected_work(rows: int, columns: int, entries: float) -> float:
    """Columns with more entries than a network's tend to fill the basis factors."""
    return 5e6 + 1e5 * rows + 10.0 * entries * np.sqrt(rows) + 0.2 * rows**3 * (entries > 5 * columns)


def solve_by_highs(program: Program, run: Run, max_iter: int) -> tuple[Vector, Vector] | None:
    assert isinstance(program.cost, Kinks)
    run.count_step()
    pieces = Segments(program.cost, 1.0, 1.0)
    if not len(pieces.term):
        return None
    array = sparse.csc_array(program.matrix.explicit())
    run.budget.charge(expected_work(array.shape[0], array.shape[1], array.nnz))
    b = program.b - program.matrix.dot(pieces.assemble(np.zeros(len(pieces.term))))
    columns = array[:, pieces.term] @ sparse.diags_array(pieces.sign)
    found = LinearProgram(columns, b, np.zeros(len(pieces.term)), pieces.capacity, equations=len(b)).minimize(
        pieces.price, run.budget, max_iter
    )
    return None if found is None else (program.cost.confine(pieces.assemble(found.x)), found.multipliers)
