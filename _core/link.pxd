cdef struct Transform:
    int family
    double unit, origin, power


cdef class Link:
    cdef Transform transform
    cdef double centre, scale, low, high, noise, offset, size

    cdef double back(self, double z) noexcept nogil
    cdef double value(self, double z) noexcept nogil
    cdef double slope(self, double z) noexcept nogil
    cdef double secant(self, double z, double step) noexcept nogil
