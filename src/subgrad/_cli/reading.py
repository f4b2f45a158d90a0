"""From the names on a command line to arrays. A file's first bytes tell its format."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from subgrad._cli import formats
from subgrad._cli.table import Dialect, Table
from subgrad._cli.text import contents, decode
from subgrad._types import Array

_NPY = b"\x93NUMPY"
_MATRIX_NAMES, _VECTOR_NAMES = ("A", "X", "points"), ("b", "y")


@contextmanager
def _about(name: str) -> Iterator[None]:
    """Damaged files make the readers of NumPy and SciPy raise errors of many types. All mean bad input."""
    try:
        yield
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise ValueError(f"{name}: {cause}") from None


class Reader:
    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self.chosen: dict[str, Any] = {}  # which columns of a table served as what

    def _load(self, name: str, dialect: Dialect) -> Any:
        """A matrix, a table, or variables by name. ``file:variable`` picks one of those."""
        file, colon, variable = name.rpartition(":")
        if colon and not Path(name).exists() and Path(file).is_file():
            variables = self._load(file, dialect)
            if not isinstance(variables, dict):
                raise ValueError("only NumPy archives, MATLAB and LIBSVM files have variables")
            return _pick(variables, (variable,), lone=False)
        path = Path(name)
        if path.is_file():
            with path.open("rb") as stream:
                if stream.peek().startswith(_NPY):
                    formats.check_npy(stream, path.stat().st_size)
                    return np.load(path, mmap_mode="r")
        data = contents(path)
        if data.startswith(_NPY):
            return formats.read_npy(data)
        if data.startswith(b"PK\x03\x04"):
            return formats.read_npz(data)
        # Version 4 has no mark, but unlike text it has a zero among its first bytes.
        if re.match(rb"MATLAB \d.\d MAT-file", data) or (".mat" in path.suffixes and 0 in data[:4]):
            return formats.read_matlab(data)
        text = decode(data)
        if re.match(r"\s*%+MatrixMarket", text, re.IGNORECASE):
            return formats.read_matrix_market(text)
        if ".mtx" in path.suffixes:
            raise ValueError("line 1 must begin with %%MatrixMarket")
        if formats.is_libsvm(text):
            return dict(zip("Xy", formats.read_libsvm(text), strict=True))
        return Table(text, dialect)

    def _data(self, name: str) -> Any:
        loaded = self._load(name, self._dialect)
        if self._dialect.drop and not isinstance(loaded, Table):
            raise ValueError("--drop applies to tables only")
        return loaded

    def matrix(self, name: str) -> Any:
        with _about(name):
            loaded = self._data(name)
            if isinstance(loaded, Table):
                self.chosen = {"columns": [loaded.name(j) for j in loaded.columns]}
            return _matrix(loaded)

    def vector(self, name: str, names: tuple[str, ...] = _VECTOR_NAMES, *, labels: bool = False) -> Array:
        with _about(name):
            loaded = self._load(name, Dialect(self._dialect.decimal, self._dialect.header))
            if not isinstance(loaded, Table):
                return _flat(_pick(loaded, names) if isinstance(loaded, dict) else loaded)
            if labels and len(loaded.columns) == 1:
                return loaded.labels(loaded.columns[0])
            hint = "; if its commas are decimal marks, pass --decimal ," if loaded.delimiter == "," else ""
            return _flat(loaded.numbers(loaded.columns), hint)

    def start(self, name: str) -> Array:
        """A point as `write` saves it: an archive keeps the intercept apart."""
        with _about(name):
            loaded = self._load(name, Dialect())
            if isinstance(loaded, dict) and {"x", "intercept"} <= loaded.keys():
                return np.append(loaded["x"], loaded["intercept"])
        return Reader(Dialect()).vector(name, ("x", "x0"))

    def system(self, name: str, second: str | None, target: str | None, *, labels: bool) -> tuple[Any, Array]:
        """A matrix and a vector, from two files or from one. In one matrix or table, the vector is a column."""
        if second is not None:
            if target is not None:
                raise ValueError("--target picks a column of the first file, so it cannot go with a second")
            return self.matrix(name), self.vector(second, labels=labels)
        with _about(name):
            loaded = self._data(name)
            if isinstance(loaded, Table):
                if not loaded.columns:
                    raise ValueError("--drop leaves no column")
                last = loaded.columns[-1] if target is None else loaded.find(target)
                others = [j for j in loaded.columns if j != last]
                self.chosen = {"columns": [loaded.name(j) for j in others], "target": loaded.name(last)}
                return loaded.numbers(others), loaded.labels(last) if labels else loaded.numbers([last]).ravel()
            if not isinstance(loaded, dict) or (target is None and len(loaded) == 1):
                raise ValueError("it holds one array; give the right-hand side as a second file")
            vector = _pick(loaded, _VECTOR_NAMES if target is None else (target,), lone=False)
            return _matrix(loaded), _flat(vector)


def set_cover(name: str, layout: str | None) -> tuple[Array, Any]:
    with _about(name):
        return formats.read_set_cover(decode(contents(Path(name))), layout)


def _pick(variables: dict[str, Any], names: tuple[str, ...], *, lone: bool = True) -> Any:
    found = [name for name in names if name in variables] or (list(variables) if lone else [])
    if len(found) != 1:
        raise ValueError(
            f"expected one variable called {' or '.join(names)}, but it has {list(variables)}; write FILE:VARIABLE"
        )
    return variables[found[0]]


def _matrix(loaded: Any) -> Any:
    if isinstance(loaded, Table):
        return loaded.numbers(loaded.columns)
    matrix = _pick(loaded, _MATRIX_NAMES) if isinstance(loaded, dict) else loaded
    return matrix[:, None] if matrix.ndim == 1 else matrix


def _flat(array: Any, hint: str = "") -> Array:
    if array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape):
        raise ValueError(f"expected one row or column, but its size is {' × '.join(map(str, array.shape))}{hint}")
    return np.ravel(array.toarray() if sparse.issparse(array) else array)
