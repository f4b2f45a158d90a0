from subgrad._core.run.budget cimport Budget

cdef enum:
    # Wider panels gain little in BLAS, and each is one stretch between looks at the clock.
    WIDEST_PANEL = 192


cdef class Structure:
    cdef readonly Py_ssize_t n, count
    cdef readonly double entries, flops
    cdef readonly bint fits
    cdef Py_ssize_t[::1] firsts, row_starts, heights, offsets
    cdef int[::1] rows, marks, child, sibling
    cdef Py_ssize_t used, tallest

    cdef int take_in(self, Py_ssize_t j, int stamp, const int* neighbours, Py_ssize_t count, const int* rank) noexcept
    cdef int close(self, Py_ssize_t first, Py_ssize_t end, Py_ssize_t start) noexcept
    cdef int make_room(self) except -1
