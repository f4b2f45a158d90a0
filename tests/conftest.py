import os
import signal
from pathlib import Path

import pytest

from subgrad._core.linalg import vector


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A background job starts with Ctrl-C ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    """Finds a file of the public test data by its folder and the start of its name."""
    if "SUBGRAD_DATA" not in os.environ:
        pytest.skip("SUBGRAD_DATA is not set")
    return lambda folder, name: next((Path(os.environ["SUBGRAD_DATA"]) / folder).glob(name + "*"))


@pytest.fixture(params=vector.instruction_sets())
def instruction_set(request):
    vector.use_instruction_set(request.param)
    yield
    vector.use_instruction_set(vector.instruction_sets()[-1])
