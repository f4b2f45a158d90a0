"""Vector kernels, and the choice of instruction set.

`inner` and `norm` stand in for NumPy's in the solvers: those wake OpenBLAS's
threads, which then spin against OpenMP's.
"""

import numpy as np


def instruction_sets():
    """The names of the kernel sets that this processor can run, the fastest last."""
    names = []
    while sg_kernels_at(len(names)) != NULL:
        names.append(sg_kernels_at(len(names)).name.decode())
    return names


def use_instruction_set(name):
    """Switch kernels for the whole process. For tests and benchmarks."""
    global kernels
    kernels = sg_kernels_at(instruction_sets().index(name))


use_instruction_set(instruction_sets().pop())


cdef double[::1] zeros(Py_ssize_t n):
    return np.zeros(n)


cdef const double[::1] aligned(const double[::1] view):
    """An array that was read from a byte stream, as Dask's are, may start at any address."""
    return np.array(view) if view.shape[0] and <size_t>&view[0] % sizeof(double) else view


cdef const double[::1] sized(object values, Py_ssize_t n):
    """A view of `values` that pointer loops of length n may safely read."""
    cdef const double[::1] view = np.ascontiguousarray(values, dtype=np.float64)
    if view.shape[0] != n:
        raise ValueError(f"expected a vector of length {n}, got {view.shape[0]}")
    return aligned(view)


def inner(const double[::1] x, const double[::1] y):
    if x.shape[0] != y.shape[0]:
        raise ValueError("the vectors differ in length")
    x, y = aligned(x), aligned(y)
    return dot(x.shape[0], &x[0], &y[0]) if x.shape[0] else 0.0


def norm(const double[::1] x):
    """The Euclidean norm, also where its square overflows or underflows."""
    if not x.shape[0]:
        return 0.0
    x = aligned(x)
    cdef double result = length(x.shape[0], &x[0])
    if 1e-140 < result < 1e140:
        return result
    largest = float(np.abs(x).max())
    if not 0 < largest < np.inf:
        return largest
    return largest * norm(np.divide(x, largest))
