"""Parameter sequences, indexed from k = 1."""

from libc.math cimport pow, sqrt


cdef class Sequence:
    """scale / k^power, or `function(k)` where one is given."""

    def __init__(self, double scale=1.0, double power=0.0, function=None):
        self.scale, self.power, self.function = scale, power, function

    cdef double at(self, int64_t k) except? -1 nogil:
        if self.function is not None:
            with gil:
                return self.function(k)
        if self.power == 0:
            return self.scale
        if self.power == 0.5:
            return self.scale / sqrt(<double>k)
        if self.power == 1:
            return self.scale / k
        return self.scale / pow(<double>k, self.power)
