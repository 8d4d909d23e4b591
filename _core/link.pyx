"""From a transformed output back to the output. `Transform` and `Link` in Python name the parts."""

import numpy as np

from libc.math cimport exp, hypot, pow, sinh, sqrt

from .matrix cimport clipped

cdef enum:
    POWER = 1
    LOGIT = 2

cdef double LEAST_STEP = 1e-6  # of a secant, under which round-off would show
# The Gauss rule over the noise.
cdef double[3] NODES = [0, -sqrt(3), sqrt(3)]
cdef double[3] WEIGHTS = [4 / 6.0, 1 / 6.0, 1 / 6.0]

NOISE_RULE = np.array([NODES, WEIGHTS])


cdef double inverse(Transform own, double g) noexcept nogil:
    if own.family == POWER:
        g = pow(1 + own.power * g, 1 / own.power) if own.power else exp(g)
    else:
        g = 1 / (1 + exp(-g)) if own.family == LOGIT else sinh(g)
    return own.origin + own.unit * g


cdef double inverse_slope(Transform own, double y) noexcept nogil:
    """Where the inverse gives y."""
    cdef double u = (y - own.origin) / own.unit
    if own.family == POWER:
        return own.unit * pow(u, 1 - own.power)
    return own.unit * (u * (1 - u) if own.family == LOGIT else hypot(u, 1))


cdef class Link:
    """Its methods for Python act on each entry of an array."""

    def __init__(
        self, transform, double centre, double scale, double low, double high, double noise,
        double offset, double size,
    ):
        self.transform = Transform(transform[0], transform[1], transform[2], transform[3])
        self.centre, self.scale, self.low, self.high = centre, scale, low, high
        self.noise, self.offset, self.size = noise, offset, size

    cdef double back(self, double z) noexcept nogil:
        return inverse(self.transform, clipped(self.centre + self.scale * z, self.low, self.high))

    cdef double value(self, double z) noexcept nogil:
        cdef double mean = 0
        cdef int k
        if not self.noise:
            return (self.back(z) - self.offset) / self.size
        for k in range(3):
            mean += WEIGHTS[k] * self.back(z + self.noise * NODES[k])
        return (mean - self.offset) / self.size

    cdef double slope(self, double z) noexcept nogil:
        cdef double g, total = 0
        cdef int k
        for k in range(3):
            g = self.centre + self.scale * (z + self.noise * NODES[k])
            if self.low < g < self.high:
                total += WEIGHTS[k] * inverse_slope(self.transform, inverse(self.transform, g))
        return total * self.scale / self.size

    cdef double secant(self, double z, double step) noexcept nogil:
        """Over `step` to either side. Beyond a bound it is that at the bound, not 0."""
        cdef double low = self.low - self.centre, high = self.high - self.centre
        z, step = clipped(z, low / self.scale, high / self.scale), max(step, LEAST_STEP)
        return (self.back(z + step) - self.back(z - step)) / (2 * step * self.size)

    def __call__(self, z):
        cdef double[::1] own = np.array(z, float).ravel()
        cdef Py_ssize_t p
        with nogil:
            for p in range(own.shape[0]):
                own[p] = self.value(own[p])
        return own.base.reshape(np.shape(z))

    def secants(self, const double[:] z, double step):
        cdef double[::1] out = np.empty(z.shape[0])
        cdef Py_ssize_t p
        with nogil:
            for p in range(z.shape[0]):
                out[p] = self.secant(z[p], step)
        return out.base


cdef mapped(double (*function)(Transform, double) noexcept nogil, transform, values):
    cdef Transform own = Transform(transform[0], transform[1], transform[2], transform[3])
    cdef double[::1] out = np.array(values, float).ravel()
    cdef Py_ssize_t p
    with nogil:
        for p in range(out.shape[0]):
            out[p] = function(own, out[p])
    return out.base.reshape(np.shape(values))


def backward(transform, g):
    return mapped(inverse, transform, g)


def slopes(transform, y):
    """Of `backward`, where that gives y."""
    return mapped(inverse_slope, transform, y)
