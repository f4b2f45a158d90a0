"""Type aliases shared by the whole package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]
# An array, a list, a data frame, a SciPy sparse matrix or an operator.
MatrixLike: TypeAlias = Any
# One number for all entries or groups, or one for each.
Numbers: TypeAlias = float | Vector
