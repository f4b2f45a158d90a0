"""A child that imports subgrad only after the fork."""

import ctypes.util
import subprocess
import sys

import pytest

from subgrad._core.run.budget import Budget

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not ctypes.util.find_library("gomp"), reason="needs fork and libgomp"
)

# The parent starts libgomp's pool as any other library would. The child prints its threads and the known slope.
PROGRAM = """
import ctypes, os, signal, sys
import numpy as np

with open("/proc/self/comm", "w") as name:
    name.write("a) 1 2 (b")
if sys.argv[1] == "used":
    ctypes.CDLL("libgomp.so.1").GOMP_parallel(ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None), None, 2, 0)
for generation in range(int(sys.argv[2])):
    if os.fork():
        os._exit(os.waitstatus_to_exitcode(os.wait()[1]))
signal.alarm(120)
import subgrad as sg

A = np.random.default_rng(0).standard_normal((40000, 30))
print(sg._core.run.budget.Budget(2).threads, sg.least_absolute_deviations(A, 3 * A[:, 0], threads=2).x[0])
"""


@pytest.mark.parametrize(
    ("openmp", "forks", "keeps_threads"), [("used", 1, False), ("used", 0, True), ("unused", 1, True)]
)
def test_the_child_finishes_and_gives_up_its_threads_only_if_it_must(openmp, forks, keeps_threads):
    output = subprocess.run([sys.executable, "-c", PROGRAM, openmp, str(forks)], capture_output=True, text=True)
    assert output.returncode == 0, output.stderr
    threads, slope = map(float, output.stdout.split())
    assert slope == pytest.approx(3)
    assert threads == (Budget(2).threads if keeps_threads else 1)
