"""Categories, missing values, several quantiles, paired files, and tables that are not text."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import subgrad as sg
from subgrad._api import quantile_path
from subgrad._cli.main import main
from subgrad._run import memory

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"a": RNG.random(41), "town": RNG.choice(["Ulm", "Hof", "Kiel"], 41), "y": RNG.random(41)})
SAVERS = {"t.csv": pd.DataFrame.to_csv, "t.xlsx": pd.DataFrame.to_excel, "t.parquet": pd.DataFrame.to_parquet}


def fit(frame, **options):
    X = pd.get_dummies(frame.drop(columns="y"), drop_first=True, dtype=float)
    return sg.quantile_regression(X.to_numpy(), frame.y.to_numpy(), **options)


@pytest.mark.parametrize("name", SAVERS)
def test_categories_and_missing_values(run, name):
    frame = FRAME.set_axis(RNG.permutation(41))
    frame.iloc[3, 0] = frame.iloc[7, 1] = None
    SAVERS[name](frame, name)
    assert "--drop-missing" in run("quantile-regression --categorical town", name)[1]["error"]
    code, report = run("quantile-regression --categorical town --drop-missing", name)
    assert (code, report["rows"], report["columns"]) == (0, 39, ["a", "town[Kiel]", "town[Ulm]"])
    assert [skip["numbers"] for skip in report["skipped"]] == [[4, 8] if "parquet" in name else [5, 9]]
    np.testing.assert_allclose(report["x"], fit(frame.dropna()).x, atol=1e-5)


def test_without_an_intercept_every_level_has_a_column(run):
    FRAME.to_csv("t.csv")
    report = run("least-absolute-deviations t.csv --categorical town")[1]
    assert report["columns"] == ["a", "town[Hof]", "town[Kiel]", "town[Ulm]"]
    assert report["fun"] == pytest.approx(2 * 41 * fit(FRAME).fun, rel=1e-5)


def test_the_summary_accounts_for_the_rows(run, capsys):
    Path("t.csv").write_text("Prices\na,y\n1,2\n2,NA\n3,-999\n4,7\n5,8\n6,1\n")
    command = "quantile-regression t.csv --drop-missing --missing NA --missing=-999 --skip-line 8"
    assert main(command.split()) == 0
    summary = capsys.readouterr().out
    for text in ("rows: 3", "line 1 of t.csv (a title)", "lines 4, 5 of t.csv (a missing value)", "line 8 of t.csv"):
        assert text in summary


def test_sheets(run):
    with pd.ExcelWriter("t.xlsx") as book:
        FRAME.to_excel(book, sheet_name="all", startrow=2, startcol=1, index=False)
        FRAME[:9].to_excel(book, sheet_name="few")
    assert "write FILE:SHEET" in run("quantile-regression t.xlsx --drop town")[1]["error"]
    assert [run(f"quantile-regression t.xlsx:{sheet} --drop town")[1]["rows"] for sheet in ("all", "few")] == [41, 9]


@pytest.mark.parametrize(
    ("name", "module", "message"),
    [
        ("t.xlsx", "openpyxl", "an Excel workbook needs the extra 'excel'"),
        ("t.parquet", "pyarrow.parquet", "Parquet needs the extra 'parquet'"),
    ],
)
def test_a_missing_extra_is_named(run, monkeypatch, name, module, message):
    SAVERS[name](FRAME, name)
    monkeypatch.setitem(sys.modules, module, None)
    assert message in run("quantile-regression", name)[1]["error"]


def test_two_files_are_paired_by_their_row_names(run):
    FRAME[["a"]].to_csv("X.csv")
    FRAME.y.sort_values().to_csv("y.csv")
    report = run("quantile-regression X.csv y.csv")[1]
    assert report["fun"] == pytest.approx(fit(FRAME[["a", "y"]]).fun, rel=1e-5)
    assert "put into the order of X.csv" in report["warnings"][0]
    FRAME[["a"]].rename("case {}".format).to_csv("X.csv")
    FRAME.y.rename(lambda i: f"case {i + 1}").to_csv("y.csv")
    assert "cannot be matched" in run("quantile-regression X.csv y.csv")[1]["error"]


def test_a_row_that_lacks_a_value_leaves_every_file(run):
    FRAME.a.mask(FRAME.index == 2).to_csv("X.csv", index=False)
    np.save("y.npy", FRAME.y.mask(FRAME.index == 5))
    report = run("quantile-regression X.csv y.npy --drop-missing")[1]
    assert report["fun"] == pytest.approx(fit(FRAME[["a", "y"]].drop([2, 5])).fun, rel=1e-5)


@pytest.mark.parametrize("words", ["t.csv --quantile 0.9 0.2", "--quantile 0.9 0.2 t.csv", "--quantile=0.9,0.2 t.csv"])
def test_several_quantiles(run, words):
    FRAME.to_csv("t.csv")
    code, report = run("quantile-regression", words, "--categorical town -o fits.csv")
    table = pd.read_csv("fits.csv", index_col=0)
    assert (code, list(table.index)) == (0, ["a", "town[Kiel]", "town[Ulm]", "intercept"])
    for quantile, found in zip((0.9, 0.2), report["results"], strict=True):
        expected = fit(FRAME, quantile=quantile)
        assert (found["quantile"], found["fun"]) == (quantile, pytest.approx(expected.fun, rel=1e-5))
        np.testing.assert_allclose(table[f"quantile {quantile}"], [*expected.x, expected.intercept], atol=1e-4)


def test_an_interrupt_keeps_the_quantiles_so_far(run, monkeypatch):
    def first_only(loss, others, x0, plan, solve=quantile_path.fit):
        if x0 is not None:
            raise KeyboardInterrupt
        return solve(loss, others, x0, plan)

    FRAME.to_csv("t.csv")
    monkeypatch.setattr(quantile_path, "fit", first_only)
    code, report = run("quantile-regression t.csv --drop town --quantile 0.1 0.5")
    assert (code, report["success"], [one["quantile"] for one in report["results"]]) == (130, False, [0.5])


def test_names_stay_text_in_a_spreadsheet(run):
    names = ["=1+1", "@home", "-x", "+y", "007", "MARCH1", "größe"]
    pd.DataFrame(RNG.random((20, 8)), columns=[*names, "y"]).to_csv("t.csv", index=False)
    first = run("quantile-regression t.csv --header --names -o x.csv")[1]
    rows = list(csv.reader(Path("x.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [row[0] for row in rows[1:]] == [f"'{name}" for name in names[:-1]] + ["größe", "intercept"]
    assert run("quantile-regression t.csv --header --x0 x.csv --max-iter 0")[1]["fun"] == pytest.approx(first["fun"])


WIDE = "%%MatrixMarket matrix coordinate real general\n2 100000000 2\n1 1 1\n2 2 1\n"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.skipif("libasan" in os.environ.get("LD_PRELOAD", ""), reason="the sanitizer cannot start under the limit")
def test_the_guard_respects_ulimit(run):
    Path("wide.mtx").write_text(WIDE)
    command = ["sh", "-c", 'ulimit -v 4000000; exec "$0" -m subgrad geometric-median wide.mtx', sys.executable]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert (done.returncode, "wide.mtx: it claims the size 2 × 100000000" in done.stderr) == (2, True)


@pytest.mark.skipif(sys.platform != "linux", reason="control groups belong to Linux")
@pytest.mark.parametrize(
    ("membership", "file"),
    [("0::/", "memory.max"), ("0::/job/step", "job/memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")],
)
def test_the_guard_respects_a_container(run, monkeypatch, membership, file):
    Path("wide.mtx").write_text(WIDE)
    Path("cgroup").write_text(membership)
    Path(file).parent.mkdir(parents=True, exist_ok=True)
    Path(file).write_text("500000000\n")
    monkeypatch.setattr(memory, "_MEMBERSHIPS", Path("cgroup"))
    monkeypatch.setattr(memory, "_GROUPS", Path())
    monkeypatch.setattr(memory, "_container_limits", memory._container_limits.__wrapped__)
    assert "may take 0.5 GB" in run("geometric-median wide.mtx")[1]["error"]
