"""No false status, and no dependence on units."""

import numpy as np
import pytest

import subgrad as sg
from helpers import extremes, truth
from helpers.entry_points import ENTRIES
from subgrad._run.run import Answer, Stop
from subgrad._solvers.options import Plan


def test_the_table_has_every_solving_function():
    functions = {name for name in sg.__all__ if name.islower() and callable(getattr(sg, name))}
    assert functions - {"check_subgradient", "scipy_method"} == set(ENTRIES)


def test_a_stage_cannot_call_an_unproven_point_optimal():
    class Unproven:
        def standing(self):
            return 2.0, 1.0, 0.0

        def answer(self):
            return Answer(np.ones(1), 2.0, 0.0, np.ones(1), 1.0, None, proven=False)

    def claim():
        raise Stop(sg.Status.OPTIMAL, "")

    result = Plan("test", {}).run.execute(claim, Unproven(), 1)
    assert (result.status, result.success, result.gap) == (sg.Status.STALLED, False, 0.5)


@pytest.mark.parametrize("family", truth.FAMILIES)
def test_a_slice_of_the_random_problems(family):
    statuses = [truth.judged(family, seed) for seed in range(60 if truth.SHARES.get(family, 0) >= 30 else 30)]
    assert sum(status in ("STALLED", "ITERATION_LIMIT") for status in statuses) <= 1 or family in extremes.BEYOND_FLOATS
    assert "NONFINITE" not in statuses


def test_a_breakdown_of_the_bundle_is_not_blamed_on_the_function():
    assert truth.judged("minimize", 283) in ("OPTIMAL", "CONVERGED")


@pytest.mark.parametrize(
    ("seed", "status"),
    [(1725, "OPTIMAL"), (7512, "UNBOUNDED"), *((seed, "INFEASIBLE") for seed in (566, 1300, 1810, 2238, 2620))],
)
def test_programs_with_unbounded_columns_get_a_verdict(seed, status):
    assert truth.judged("linear programs", seed) == status


@pytest.mark.parametrize("factor", [1e-8, 1e-3, 1e4, 1e8])
@pytest.mark.parametrize("part", ["A", "b", "row", "column"])
@pytest.mark.parametrize("name", ENTRIES)
def test_units_change_neither_status_nor_accuracy(name, part, factor):
    entry = ENTRIES[name]
    A, b, plain = entry.A.copy(), entry.b.copy(), entry.solve(entry.A, entry.b)
    A[{"A": np.s_[:], "b": [], "row": 3, "column": np.s_[:, 2]}[part]] *= factor
    if name != "hinge_classification":
        b[{"b": np.s_[:], "row": 3}.get(part, [])] *= factor
    result = entry.solve(A, b)
    assert result.status == plain.status or result.status == sg.Status.OPTIMAL
    assert result.fun == pytest.approx(entry.value(A, b, result), rel=1e-7)
    # The optimum is known wherever the change is one of units alone.
    has_equations, is_fit = (
        name in ("basis_pursuit", "lagrangian_bound"),
        name not in ("hinge_classification", "geometric_median"),
    )
    power = (
        {"b": 1, "A": -1, "row": 0}.get(part)
        if has_equations
        else {"b": 1, "A": 0, "column": 0}.get(part)
        if is_fit
        else None
    )
    assert power is None or result.fun == pytest.approx(plain.fun * factor**power, rel=2e-6)


def test_a_wild_value_does_not_hide_a_smaller_one():
    """This right-hand side has entries of 1e288 and 1e117."""
    assert truth.judged("basis pursuit with offsets and wild values", 146) == "OPTIMAL"
