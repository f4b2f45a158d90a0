"""The examples in the docstrings and in the manual run."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest

import subgrad as sg

ROOT = Path(__file__).parent.parent
PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if "```python" in page.read_text()]


def public_objects(module=sg):
    for name in module.__all__:
        item = getattr(module, name, None) or importlib.import_module(f"{module.__name__}.{name}")
        if inspect.ismodule(item):
            yield from public_objects(item)
        else:
            yield pytest.param(item, id=f"{module.__name__}.{name}")


@pytest.mark.parametrize("item", list(public_objects()))
def test_docstring_has_an_example_that_runs(item):
    example = doctest.DocTestParser().get_doctest(item.__doc__, {}, item.__name__, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_in_the_manual_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
        exec(block, namespace)
    results = [value for value in namespace.values() if isinstance(value, sg.Result)]
    assert all(result.status not in (sg.Status.NONFINITE, sg.Status.TIME_LIMIT) for result in results)
