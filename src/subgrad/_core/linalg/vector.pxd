from libc.math cimport sqrt
from libc.string cimport memcpy, memset


cdef extern from "kernels.h" nogil:
    enum:
        SG_PLAIN

    ctypedef struct sg_lines:
        const void* values
        const void* starts
        const void* positions
        Py_ssize_t length
        Py_ssize_t stride
        int narrow

    ctypedef struct sg_kernels:
        const char* name
        double (*dot)(Py_ssize_t, const double*, const double*) noexcept nogil
        void (*combine)(Py_ssize_t, double, const double*, double, const double*, double*) noexcept nogil
        void (*gather)(const sg_lines*, int, Py_ssize_t, Py_ssize_t, const double*, double*) noexcept nogil
        void (*scatter)(const sg_lines*, int, Py_ssize_t, Py_ssize_t, const double*, double*) noexcept nogil
        Py_ssize_t (*largest)(Py_ssize_t, const double*, int) noexcept nogil
        Py_ssize_t (*shifted_largest)(Py_ssize_t, double*, const double*, int) noexcept nogil
        double (*kinks)(Py_ssize_t, const double*, const double*, const double*, int, double*) noexcept nogil
        void (*ramps)(
            Py_ssize_t, const double*, const double*, const double*, double, double, double*, double*
        ) noexcept nogil

    const sg_kernels* sg_kernels_at(int level)


cdef const sg_kernels* kernels

cdef double[::1] zeros(Py_ssize_t n)
cdef const double[::1] sized(object values, Py_ssize_t n)


cdef inline double dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    return kernels.dot(n, x, y)


cdef inline double length(Py_ssize_t n, const double* x) noexcept nogil:
    return sqrt(kernels.dot(n, x, x))


cdef inline void combine(
    Py_ssize_t n, double a, const double* x, double b, const double* y, double* out
) noexcept nogil:
    kernels.combine(n, a, x, b, y, out)


cdef inline void add_multiple(Py_ssize_t n, double a, const double* x, double* out) noexcept nogil:
    kernels.combine(n, a, x, 1.0, out, out)


cdef inline void multiply(Py_ssize_t n, const double* x, const double* y, double* out) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        out[j] = x[j] * y[j]


cdef inline void copy(Py_ssize_t n, const double* x, double* out) noexcept nogil:
    memcpy(out, x, n * sizeof(double))


cdef inline void clear(Py_ssize_t n, double* out) noexcept nogil:
    memset(out, 0, n * sizeof(double))


cdef inline double clip(double value, double lower, double upper) noexcept nogil:
    value = lower if value < lower else value
    return upper if value > upper else value
