"""The matrix, the targets and the weights of a block come from one computation."""

import gc
import multiprocessing
import os
from functools import partial

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import subgrad as sg
from helpers import fits
from helpers.tables import COLUMNS, KINDS, REORDERINGS, arguments, judge, scrambled, table
from helpers.waiting import eventually

DATA = table(0)
CHANGED, SEPARATE = "its rows came out differently", "do not come from the same Dask shuffle"


def frame(data=DATA):
    return dd.from_pandas(data, npartitions=3)


def check(kind, result, data=DATA):
    _, value, optimum, _ = judge(kind, data, result)
    assert result.status == sg.Status.OPTIMAL
    assert (result.fun, value) == pytest.approx((optimum, optimum), rel=2e-6)


def solve(kind, lazy, **more):
    A, b, options = arguments(kind, lazy)
    return fits.solve(kind, A, b, **options, **more)


@pytest.fixture
def read_in_each_pass(monkeypatch):
    monkeypatch.setattr("subgrad._data.distributed.table.MOST_BYTES", 0)


@pytest.fixture(params=["held", "read_in_each_pass", "client"])
def anywhere(request):
    if request.param != "held":
        request.getfixturevalue(request.param)


@pytest.mark.parametrize("reordering", ["shuffle on disk", "merge", "sort"])
def test_columns_of_a_reordered_frame(anywhere, reordering):
    """The slice of `make truth` has the other reorderings."""
    check("quantile", solve("quantile", REORDERINGS[reordering](frame())))


@pytest.mark.parametrize("kind", KINDS)
def test_every_fit_takes_rows_whose_order_changes_in_each_pass(read_in_each_pass, kind):
    check(kind, solve(kind, frame().map_partitions(scrambled)))


def test_weights_of_a_median(anywhere):
    lazy = frame().map_partitions(scrambled)
    result = sg.geometric_median(lazy[COLUMNS], lazy.w)
    offsets = result.x - DATA[COLUMNS].to_numpy()
    assert np.abs(DATA.w / np.linalg.norm(offsets, axis=1) @ offsets).max() < 1e-2 * DATA.w.mean()


@pytest.mark.parametrize(
    "change",
    [lambda y: y.rename(None), lambda y: y.to_frame(), lambda y: y.repartition(npartitions=2), lambda y: y - y.mean()],
    ids=["unnamed", "a frame", "in other blocks", "centred"],
)
def test_targets_that_are_derived_from_the_frame(change):
    data = DATA.assign(y=DATA.y - DATA.y.mean())
    lazy = frame(data).shuffle("key")
    check("lad", sg.least_absolute_deviations(lazy[COLUMNS], change(lazy.y)), data)


def test_slices_of_one_array(anywhere):
    array = frame()[[*COLUMNS, "y"]].map_partitions(scrambled).to_dask_array(lengths=True)
    check("lad", sg.least_absolute_deviations(array[:, :3], array[:, 3]))


def test_a_vector_that_the_client_gathers(anywhere, request):
    lazy = frame(DATA.assign(y=DATA[COLUMNS] @ [1.0, -2.0, 3.0])).map_partitions(scrambled)
    if "read_in_each_pass" in request.node.name:
        with pytest.raises(ValueError, match=CHANGED):
            sg.basis_pursuit(lazy[COLUMNS], lazy.y)
    else:
        np.testing.assert_allclose(sg.basis_pursuit(lazy[COLUMNS], lazy.y).x, [1, -2, 3], rtol=1e-5)


def test_a_changing_order_beside_a_numpy_vector_is_refused(read_in_each_pass):
    with pytest.raises(ValueError, match=CHANGED):
        sg.least_absolute_deviations(frame().map_partitions(scrambled)[COLUMNS], DATA.y.to_numpy())


def test_rounding_is_not_a_change(read_in_each_pass):
    def jittered(part):
        return part * (1 + 1e-15 * np.random.default_rng().standard_normal(part.shape))

    check("quantile", solve("quantile", frame().map_partitions(jittered)))


@pytest.mark.parametrize(
    ("reordering", "taken"),
    [
        *((name, "as arrays") for name in ("shuffle", "merge", "broadcast merge", "drop_duplicates", "sort")),
        ("set_index", "y computed"),
        ("shuffle", "X computed"),
    ],
)
def test_columns_that_were_taken_apart_are_never_paired_in_silence(reordering, taken):
    def columns(lazy):
        A, b = lazy[COLUMNS].values, lazy.y.values
        return A.compute() if taken == "X computed" else A, b.compute() if taken == "y computed" else b

    lazy = REORDERINGS[reordering](frame())
    with pytest.raises(UserWarning, match=SEPARATE):
        sg.least_absolute_deviations(*columns(lazy))
    check("lad", sg.least_absolute_deviations(*columns(lazy.persist())))


@pytest.mark.parametrize("reordering", ["merge", "sort"])
def test_columns_that_were_taken_apart_on_a_cluster(client, reordering):
    lazy = REORDERINGS[reordering](frame())
    with pytest.raises(UserWarning, match=SEPARATE):
        sg.least_absolute_deviations(lazy[COLUMNS].values, lazy.y.values)


def test_arrays_in_a_chosen_order_get_no_warning():
    order = np.random.default_rng(0).permutation(len(DATA))
    A, b = (da.from_array(DATA[name].to_numpy(), 50)[order] for name in (COLUMNS, "y"))
    check("lad", sg.least_absolute_deviations(A, b))


def test_equal_weights_suit_any_order():
    lazy = frame().shuffle("key")
    result = sg.quantile_regression(lazy[COLUMNS], lazy.y, alpha=0.01, sample_weight=np.ones(len(DATA)))
    check("quantile", result, DATA.assign(w=1.0))


def test_dual_is_refused_when_its_rows_have_no_order(read_in_each_pass):
    with pytest.raises(ValueError, match="Persist the frame"):
        solve("lad", frame().map_partitions(scrambled)).dual.compute()


def test_dual_follows_a_persisted_frame(read_in_each_pass):
    lazy = frame().shuffle("key").persist()
    fits.verify("lad", solve("lad", lazy), lazy[COLUMNS].compute().to_numpy(), lazy.y.compute().to_numpy())


def test_unused_columns_are_not_read_or_shuffled():
    asked = set()

    def read(rows, columns=None):
        asked.update(columns or DATA.columns)
        return DATA.iloc[rows][columns or DATA.columns]

    lazy = dd.from_map(read, np.split(np.arange(len(DATA)), 3), meta=DATA.iloc[:0])
    check("lad", solve("lad", lazy.shuffle("key")))
    assert asked == {*COLUMNS, "y", "key"}


def test_blocks_that_are_made_again_stay_paired(own_client, little_memory):
    data, lost = table(1, 3000), []

    def kill(result):
        if result.nit == 2 and not lost:
            address, keys = max(own_client.has_what().items(), key=lambda item: len(item[1]))
            lost.extend(keys)
            os.kill(own_client.run(os.getpid, workers=[address])[address], 9)

    lazy = frame(data).shuffle("key").map_partitions(partial(pd.DataFrame.sample, frac=1))
    check("quantile", solve("quantile", lazy, callback=kill), data)
    assert lost


def test_one_pool_of_processes_serves_a_solve_and_ends_with_it(tmp_path):
    before = set(multiprocessing.active_children())
    workers = set()

    def look(_):
        workers.update(set(multiprocessing.active_children()) - before)

    started = tmp_path / "started"
    settings = {"scheduler": "processes", "num_workers": 1, "multiprocessing.initializer": started.mkdir}
    # A second process would fail in its initializer, because the folder exists.
    with dask.config.set(settings):
        check("lad", solve("lad", frame().shuffle("key"), callback=look))
    gc.collect()
    (worker,) = workers
    assert started.exists()
    # The pool's own thread joins the worker too, so a join here may return before its end is recorded.
    eventually(lambda: worker not in multiprocessing.active_children(), 60)


def test_a_persisted_matrix_whose_rows_move_is_refused(client):
    """Its blocks are the caller's own values, which Dask may lose and make again without the targets."""

    def reverse_in_place(block):
        block[:] = block[::-1].copy()

    def move(result):
        if result.nit == 1:
            client.gather(client.map(reverse_in_place, client.futures_of(A), pure=False))

    data = table(1, 3000)
    A = client.persist(da.from_array(data[COLUMNS].to_numpy(), (1500, 3)).map_blocks(np.copy))
    with pytest.raises(ValueError, match=CHANGED):
        sg.least_absolute_deviations(A, data.y.to_numpy(), callback=move, method=sg.Volume())
