from libc.stdint cimport int64_t


cdef class Sequence:
    cdef double scale, power
    cdef object function

    cdef double at(self, int64_t k) except? -1 nogil
