"""Fits whose rows could be paired wrongly: Dask frames after a reordering, and pandas objects in other orders."""

import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from helpers import fits

COLUMNS = ["a", "b", "c"]
KINDS = "lad", "quantile", "hinge", "minimax", "chebyshev"


def _merged(frame, **options):
    return frame.merge(dd.from_pandas(pd.DataFrame({"key": range(9), "more": 1.0}), 2), on="key", **options)


# Each keeps every row, and leaves the order of the rows open.
REORDERINGS = {
    "shuffle": lambda frame: frame.shuffle("key"),
    "shuffle on disk": lambda frame: frame.shuffle("key", shuffle_method="disk", ignore_index=True),
    "merge": lambda frame: _merged(frame, broadcast=False),
    "broadcast merge": lambda frame: _merged(frame, broadcast=True, shuffle_method="tasks"),
    "drop_duplicates": lambda frame: frame.drop_duplicates("a", split_out=2),
    "sort": lambda frame: frame.sort_values("key"),
    "set_index": lambda frame: frame.set_index("key"),
    "shuffle and filter": lambda frame: (shuffled := frame.shuffle("key"))[shuffled.key >= 0],
    "random order": lambda frame: frame.map_partitions(scrambled),
}


def scrambled(part):
    """Another order in every call, as from a database."""
    return part.sample(frac=1, random_state=np.random.default_rng())


def table(seed, m=120):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.standard_normal((m, 3)), columns=COLUMNS)
    y = data @ [1.0, -2.0, 3.0] + rng.standard_t(3, m)
    return data.assign(y=y, label=np.where(y > 0, 7, 3), w=rng.integers(1, 9, m) * 1.0, key=rng.integers(0, 9, m))


def arguments(kind, frame):
    """A, b and the options of a fit, as columns of a frame of either library."""
    options = {"alpha": 0.01, "sample_weight": frame["w"]} if kind in ("quantile", "hinge") else {}
    return frame[COLUMNS], frame["label" if kind == "hinge" else "y"], options


def judge(kind, data, result):
    """The result, the value of its x on the rows as they belong together, and the optimum from HiGHS."""
    A, b, options = arguments(kind, data)
    A, b = A.to_numpy(), b.to_numpy()
    options = {name: np.asarray(value) if np.ndim(value) else value for name, value in options.items()}
    return result, fits.objective(kind, A, b, result, **options), fits.reference_optimum(kind, A, b, **options), 1.0


def reordered_frame_case(seed):
    rng, kind, data = np.random.default_rng(seed), KINDS[seed % len(KINDS)], table(seed)
    reorder = list(REORDERINGS.values())[seed % len(REORDERINGS)]
    with dask.config.set(scheduler=str(rng.choice(["threads", "sync"]))):
        A, b, options = arguments(kind, reorder(dd.from_pandas(data, npartitions=int(rng.integers(2, 4)))))
        return judge(kind, data, fits.solve(kind, A, b, **options))


def labelled_rows_case(seed):
    """A user who heeds the warning gets the right fit, and one whose rows are in order gets no warning."""
    rng, kind, data = np.random.default_rng(seed), KINDS[seed % len(KINDS)], table(seed, 40)
    data.index = list(indexes(len(data)).values())[rng.integers(len(indexes(1)))]
    A, b, options = arguments(kind, data)
    moved = rng.choice(["nothing", "b", *["sample_weight"] * bool(options)])
    given = {"b": b, **options}
    if moved != "nothing":
        given[moved] = given[moved].iloc[rng.permutation(len(b))]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = fits.solve(kind, A, **given)
    is_warned = any("labels in different orders" in str(warning.message) for warning in caught)
    assert is_warned == (moved != "nothing")
    if is_warned:
        result = fits.solve(kind, A, **given | {moved: given[moved].loc[A.index]})
    return judge(kind, data, result)


def indexes(m):
    return {
        "range": pd.RangeIndex(m),
        "floats": pd.Index(np.arange(m) / 4),
        "text": pd.Index([f"row {i}" for i in range(m)]),
        "dates": pd.date_range("2020-01-01", periods=m, tz="UTC"),
        "periods": pd.period_range("2020-01", periods=m, freq="M"),
        "categories": pd.CategoricalIndex([f"row {i}" for i in range(m)]),
        "levels": pd.MultiIndex.from_arrays([np.arange(m) // 3, [f"row {i % 3}" for i in range(m)]]),
        "mixed": pd.Index([i if i % 2 else f"row {i}" for i in range(m)]),
    }
