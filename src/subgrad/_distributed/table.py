"""A Dask matrix as checked blocks of rows, each of which the compiled kernels can read."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from subgrad._core.run.budget import Budget
from subgrad._distributed.rounds import Blocks
from subgrad._inputs.matrices import check_matrix

# The client gathers no more of the matrix than this at a time, and holds no more without a cluster.
MOST_BYTES = 2**26


@dataclass(frozen=True)
class Table:
    """`sizes` are the blocks' numbers of rows, none of them zero, and `work` is that of one product's kernels."""

    blocks: Blocks
    sizes: list[int]
    n: int
    work: float
    nbytes: int  # once gathered
    is_sparse: bool
    is_complex: bool

    @property
    def m(self) -> int:
        return sum(self.sizes)

    @property
    def edges(self) -> list[int]:
        return [0, *np.cumsum(self.sizes).tolist()]


@dataclass(frozen=True)
class _Survey:
    shape: tuple[int, int]
    work: float = 0.0
    nbytes: int = 0
    is_sparse: bool = False
    is_complex: bool = False
    is_ready: bool = True


def located(error: Exception, number: int) -> Exception:
    """Positions in the message count from the start of the block."""
    return (TypeError if isinstance(error, TypeError) else ValueError)(f"{error} in block {number}")


def _side_by_side(*cells: Any) -> Any:
    if any(map(sparse.issparse, cells)):
        return sparse.hstack([sparse.csr_array(cell) for cell in cells], format="csr")
    return (np.ma.hstack if any(map(np.ma.is_masked, cells)) else np.hstack)(cells)


def _checked(part: Any, number: int, name: str, allow_complex: bool) -> Any:
    if len(part.shape) == 2 and not part.shape[0]:
        return np.zeros(part.shape)
    try:
        source = check_matrix(part, name, allow_complex=allow_complex).source
    except (TypeError, ValueError) as error:
        raise located(error, number) from None
    return source.tocsr() if sparse.issparse(source) else source


def _survey(array: Any) -> _Survey:
    is_sparse, is_complex = sparse.issparse(array), array.dtype.kind == "c"
    if not array.shape[0]:
        return _Survey(array.shape)
    work = (1.2 if is_sparse else 0.4) * array.size + sum(array.shape)
    return _Survey(array.shape, work, array.size * (12 if is_sparse else 8), is_sparse, is_complex)


def _check_in_place(part: Any, number: int, name: str, allow_complex: bool) -> _Survey:
    array = _checked(part, number, name, allow_complex)
    is_ready = array is part or not array.shape[0]
    if sparse.issparse(array) and part.format == "csr" and len(array.data) == len(part.data):
        fields = "data", "indices", "indptr"
        is_ready = all(np.may_share_memory(getattr(array, field), getattr(part, field)) for field in fields)
    return replace(_survey(array), is_ready=is_ready)


def read_table(matrix: Any, name: str, budget: Budget, *, allow_complex: bool = False) -> Table:
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be two-dimensional, got {matrix.ndim} dimension{'s' * (matrix.ndim != 1)}")
    blocks, width = Blocks.of(matrix), getattr(matrix, "numblocks", (1, 1))[1]
    if width > 1:
        blocks = blocks.regroup(_side_by_side, [range(i, i + width) for i in range(0, len(blocks), width)])
    numbers = range(len(blocks))
    checked = blocks.derive(_checked, name, allow_complex, each=numbers)
    if blocks.is_persisted:
        # Dask would count a second name for the same block as more memory, and start to spill.
        surveys = blocks.map(budget, _check_in_place, name, allow_complex, each=numbers)
        blocks = (blocks if all(survey.is_ready for survey in surveys) else checked).kept()
    else:
        blocks = checked.kept()
        surveys = blocks.map(budget, _survey)
    filled = [i for i, survey in enumerate(surveys) if survey.shape[0]]
    if not filled:
        raise ValueError(f"{name} is empty: its shape is {surveys[0].shape}")
    blocks, surveys = blocks.select(filled), [surveys[i] for i in filled]
    widths = sorted({survey.shape[1] for survey in surveys})
    if len(widths) > 1:
        raise ValueError(f"{name} must have the same number of columns in every block, got {widths}")
    nbytes = sum(survey.nbytes for survey in surveys)
    return Table(
        blocks.loaded(budget) if nbytes <= MOST_BYTES else blocks, [int(survey.shape[0]) for survey in surveys],
        int(widths[0]), sum(survey.work for survey in surveys), nbytes,
        any(survey.is_sparse for survey in surveys), any(survey.is_complex for survey in surveys),
    )  # fmt: skip
