"""Every released name, parameter and flag still exists and means the same. The interface may only grow."""

import copy
import math

import numpy as np
import pytest
import scipy.optimize

import subgrad as sg
from helpers.entry_points import ENTRIES
from release import interface, releases
from release.specimens import POINT, START, A, distance
from subgrad.compat import spgl1

# Signatures hide these behind **options and **kwargs.
OPTIONS = {
    "method": "auto", "tol": 1e-6, "max_iter": None, "time_limit": None, "finish": None, "callback": None,
    "progress": None, "history": False, "threads": None,
}  # fmt: skip
SPGL1_OPTIONS = {
    "x0": None, "fid": None, "verbosity": 0, "iter_lim": None, "n_prev_vals": 3, "bp_tol": 1e-6, "ls_tol": 1e-6,
    "opt_tol": 1e-4, "dec_tol": 1e-4, "step_min": 1e-16, "step_max": 1e5, "active_set_niters": math.inf,
    "subspace_min": False, "iscomplex": False, "max_matvec": math.inf, "weights": None, "project": None,
    "primal_norm": None, "dual_norm": None,
}  # fmt: skip
SPGL1_INFO = (
    "tau rnorm gnorm stat niters rgap nprodA nprodAt n_newton niters_lsqr time_project time_matprod time_total "
    "xnorm1 rnorm2 lambdaa"
)
FIELDS = (
    "x fun maxcv x_last lower_bound gap dual status success message stage nit nfev elapsed history intercept "
    "reduced_costs primal"
)
SOLVING_FUNCTIONS = (
    "basis_pursuit least_absolute_deviations quantile_regression hinge_classification minimax chebyshev_fit "
    "geometric_median lagrangian_bound lagrangian_dual minimize"
)


@pytest.mark.parametrize("folder", releases.FOLDERS, ids=lambda folder: folder.name)
def test_names_and_parameters(folder):
    old, new = releases.read(folder, "names"), interface.names()
    assert old.keys() - new.keys() == set()
    faults = {name: interface.broken_calls(old[name], new[name]) for name in old if old[name] is not None}
    assert {name: found for name, found in faults.items() if found} == {}


@pytest.mark.parametrize(("folder", "command", "old"), releases.entries("flags"))
def test_flags(folder, command, old):
    assert interface.broken_flags(old, interface.flags()[command]) == []


@pytest.mark.parametrize("name", SOLVING_FUNCTIONS.split())
def test_common_options_and_result_fields(name):
    entry = ENTRIES[name]
    plain, spelled_out = entry.solve(entry.A, entry.b), entry.solve(entry.A, entry.b, **OPTIONS)
    assert (plain.fun, plain.nit, plain.history) == (spelled_out.fun, spelled_out.nit, None)
    assert isinstance(plain, scipy.optimize.OptimizeResult)
    assert plain.keys() >= set(FIELDS.split())
    assert entry.solve(entry.A, entry.b, history=True).history.keys() >= {"value", "bound", "violation", "step", "time"}


def test_options_of_the_scipy_method():
    options = {name: OPTIONS[name] for name in ("method", "time_limit", "finish", "progress", "threads")}
    options |= {"max_iter": 1, "history": True}
    result = scipy.optimize.minimize(distance, START, jac=True, method=sg.scipy_method, options=options)
    assert result.nit == len(result.history["value"]) == 1
    assert result.keys() >= {*FIELDS.split(), "jac", "njev"}


@pytest.mark.parametrize("changes", [{}, {"weights": np.arange(1.0, 13)}, {"iter_lim": 1}, {"max_matvec": 4}])
def test_options_of_spgl1_by_name_and_by_position(changes):
    options = SPGL1_OPTIONS | changes
    x, _, _, info = spgl1.spgl1(A.T, POINT, 0.5, **changes)
    assert info.keys() >= set(SPGL1_INFO.split())
    np.testing.assert_array_equal(spgl1.spgl1(A.T, POINT, 0.5, **options)[0], x)
    np.testing.assert_array_equal(spgl1.spgl1(A.T, POINT, 0.5, 0, *options.values())[0], x)


@pytest.mark.parametrize(
    ("changed", "is_compatible"),
    [
        (lambda a, b=1, *, c=2, **more: 0, True),
        (lambda a=None, b=1, d=0, *, e=3, c=2, **options: 0, True),
        (lambda a, b=1, c=2, **options: 0, True),
        (lambda z, b=1, *, c=2, **options: 0, False),
        (lambda a, d=0, b=1, *, c=2, **options: 0, False),
        (lambda a, *, b=1, c=2, **options: 0, False),
        (lambda a, /, b=1, *, c=2, **options: 0, False),
        (lambda a, b=2, *, c=2, **options: 0, False),
        (lambda a, b, *, c=2, **options: 0, False),
        (lambda a, b=1, *, c=2, d, **options: 0, False),
        (lambda a, b=1, *, c=2: 0, False),
    ],
)
def test_growth_is_told_from_breakage_in_calls(changed, is_compatible):
    old = interface.parameters(lambda a, b=1, *, c=2, **options: 0)
    assert (not interface.broken_calls(old, interface.parameters(changed))) == is_compatible


@pytest.mark.parametrize(
    ("flag", "change", "is_compatible"),
    [
        ("--alpha", {"required": False}, True),
        ("--penalty", {"choices": ["l1", "l2", "both"]}, True),
        ("--penalty", {"choices": ["l1"]}, False),
        ("--tol", {"required": True}, False),
        ("--tol", {"default": "0.1"}, False),
        ("--tol", {"type": "int"}, False),
    ],
)
def test_growth_is_told_from_breakage_in_flags(flag, change, is_compatible):
    old = releases.read(releases.FOLDERS[0], "flags")["hinge-classification"]
    new = copy.deepcopy(old)
    new[flag] |= change
    assert (not interface.broken_flags(old, new)) == is_compatible
