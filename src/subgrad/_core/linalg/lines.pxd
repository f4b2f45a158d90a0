from subgrad._core.linalg.vector cimport sg_lines


cdef class Lines:
    cdef sg_lines raw
    cdef readonly Py_ssize_t count, size
    cdef readonly object values, starts, positions
