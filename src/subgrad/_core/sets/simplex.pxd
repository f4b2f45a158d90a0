cdef void project_onto_simplex(Py_ssize_t n, double total, double* x, double* scratch) noexcept nogil
cdef bint project_onto_l1_ball(Py_ssize_t n, double radius, double* x, double* sizes, double* scratch) noexcept nogil
