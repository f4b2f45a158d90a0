"""Lets a fit take a data frame, and puts the frame's names on its result."""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec

import numpy as np

from subgrad._data.frames import Coding, References
from subgrad._data.predictors import read_table
from subgrad._run.result import Result

P = ParamSpec("P")


def named(result: Result, coding: Coding | None) -> Result:
    if coding is not None:
        result.coding = coding
    return result


@contextmanager
def naming_interrupted(coding: Coding | None) -> Iterator[None]:
    """Ctrl-C carries a result too."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        if hasattr(interrupt, "result"):
            named(interrupt.result, coding)
        raise


def takes_frames(references: References = "later") -> Callable[[Callable[P, Result]], Callable[P, Result]]:
    """For a public function whose first argument is a matrix with a column for each entry of x."""

    def decorate(function: Callable[P, Result]) -> Callable[P, Result]:
        first = next(iter(inspect.signature(function).parameters))

        @functools.wraps(function)
        def fit(*args: P.args, **options: P.kwargs) -> Result:
            if type(args[0]) is np.ndarray if args else first not in options:
                return function(*args, **options)
            matrix, coding = read_table(args[0] if args else options.pop(first), first, references)
            with naming_interrupted(coding):
                return named(function(matrix, *args[1:], **options), coding)  # type: ignore[arg-type]

        return fit

    return decorate
