cdef class Watch:
    cdef double tol, absolute, constant, beyond, first, floor, ceiling, least_products, least_infeasibility
    cdef bint wary
    cdef public double wanted
    cdef readonly double goal
    cdef readonly int waited, steps

    cdef int judge(self, double products, double infeasibility, double lagrangian, double step) noexcept nogil
