"""Holds every status to HiGHS or Clarabel on seeded small problems. `make truth` runs thousands and prints counts."""

import multiprocessing
import os
import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import subgrad as sg
from helpers import conic, disguises, extremes, fits, general, limits, linear, pursuit, tables, terms


def units(rng, size, share=0.4):
    """Ones, or ones with a single factor between 1e-8 and 1e8."""
    factors = np.ones(size)
    factors[rng.integers(size)] = 10 ** rng.uniform(-8, 8) if rng.random() < share else 1
    return factors


# Each family solves a rescaled problem, and returns the result, the value of its x, and the reference optimum.


def pursuit_case(seed):
    (A, b, options), rng = pursuit.awkward_instance(seed), np.random.default_rng(seed)
    optimum, size = pursuit.reference_optimum(A, b, **options), units(rng, 1)[0]
    rows, columns = units(rng, len(b), 0 if "sigma" in options else 0.4), units(rng, A.shape[1])
    options |= {"weights": options.get("weights", 1) * columns, "sigma": size * options.get("sigma", 0)}
    A, b = rows[:, None] * A * columns, size * rows * b
    result = sg.basis_pursuit(A, b, **options)
    if result.success and optimum == np.inf:  # a success promises a residual within tol, and the reference wants 1e-10
        assert np.linalg.norm(A @ result.x - b) <= options["sigma"] + 1e-6 * np.linalg.norm(b)
        optimum = None
    return result, options["weights"] @ np.abs(result.x), optimum, size


def fit_case(seed):
    (kind, A, b, options), rng = fits.awkward_fit(seed), np.random.default_rng(seed)
    optimum, size = fits.reference_optimum(kind, A, b, **options), 1.0 if kind.startswith("hinge") else units(rng, 1)[0]
    A, b = A if options.get("alpha") else A * units(rng, A.shape[1]), size * b
    result = fits.solve(kind, A, b, **options)
    if optimum is None and result.success:  # the ℓ2 penalty makes no LP, so its certificate is the reference
        fits.verify(kind, result, A, b, **options)
        optimum = result.fun / size
    return result, fits.objective(kind, A, b, result, **options), optimum, size


def linear_case(seed):
    ((c, A, lb, ub), (lower, upper), optimum), rng = linear.awkward_lp(seed), np.random.default_rng(seed)
    rows, columns, size = units(rng, len(lb)), units(rng, len(c)), units(rng, 1)[0]
    c = size * c * columns
    result = sg.lagrangian_bound(
        c, rows[:, None] * A * columns, rows * lb, rows * ub, bounds=(lower / columns, upper / columns)
    )
    return result, c @ result.x, optimum, size


def general_case(seed):
    rng = np.random.default_rng(seed)
    n, size = rng.integers(2, 12), units(rng, 1)[0]
    f, options, optimum, _ = conic.constrained_problem(seed, n, rng.choice(conic.OBJECTIVES), rng.choice(conic.SETS))
    options["constraints"][0] *= units(rng, 1)[0]
    result = sg.minimize(general.as_callable(size * f), rng.standard_normal(n), **options)
    return result, size * f(result.x)[0], optimum, size


FAMILIES = {
    "basis pursuit": pursuit_case,
    "fits": fit_case,
    "linear programs": linear_case,
    "minimize": general_case,
    "sums of terms": terms.terms_case,
    "Dask frames": tables.reordered_frame_case,
    "labelled rows": tables.labelled_rows_case,
    **extremes.FAMILIES,
    "changes of variables": disguises.affine_case,
    "dates": disguises.dates_case,
    "huge constants": disguises.constant_case,
    "polyhedra": disguises.polyhedron_case,
    "interrupted runs": limits.interrupted_case,
}


def judged(family, seed):
    """The status, once all its claims are checked. The references are good to about 1e-7."""
    result, value, optimum, size = FAMILIES[family](seed)
    assert abs(result.fun - value) <= 1e-9 * (abs(value) + size) or result.status == sg.Status.UNBOUNDED
    if optimum is None:
        return "no reference"
    slack = 1e-7 * (1 + abs(optimum)) if np.isfinite(optimum) else 0
    assert result.lower_bound / size <= optimum + slack
    assert not result.success or (np.isfinite(optimum) and abs(value / size - optimum) <= 1e-6 * abs(optimum) + slack)
    assert result.status != sg.Status.INFEASIBLE or optimum == np.inf
    assert result.status != sg.Status.UNBOUNDED or optimum == -np.inf
    return result.status.name


# Problems for each 1,000. A family whose reference is quick gets more, and those not named get ten.
SHARES = {
    "basis pursuit": 150,
    "fits": 160,
    "linear programs": 160,
    "interrupted runs": 140,
    "medians with wild points": 137,
    "basis pursuit with offsets and wild values": 40,
    "fits with offsets": 30,
    "terms with offsets": 30,
    "dates": 30,
    "sums of terms": 20,
    "labelled rows": 20,
    "Dask frames": 3,
}
BATCH = 50


def tally(family, seeds):
    counts = Counter()
    for seed in seeds:
        try:
            counts[status := judged(family, seed)] += 1
            if status in ("STALLED", "ITERATION_LIMIT") and "nearly dependent" not in family:
                print(f"{family}, seed {seed}: {status}", flush=True)
        except Exception as error:
            print(f"{family}, seed {seed}: {traceback.extract_tb(error.__traceback__)[-1].line} {error!r}", flush=True)
            counts["WRONG"] += 1
    return counts


def main(total):
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # for the workers, which fill the cores
    wrong = 0
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for family in FAMILIES:
            seeds = range(-(-total * SHARES.get(family, 10) // 1000))
            batches = [seeds[first : first + BATCH] for first in seeds[::BATCH]]
            counts = sum(pool.map(partial(tally, family), batches), Counter())
            print(f"{family}: {dict(counts.most_common())}", flush=True)
            wrong += counts["WRONG"]
    return wrong


if __name__ == "__main__":
    sys.exit(bool(main(int(sys.argv[1]) if sys.argv[1:] else 10_000)))
