"""A hot plate cools in the wind. Its surface temperature takes an iteration at every time step.

The loop asks a posterior first, and runs the iteration only where that is unsure. The posterior's
gradient makes the step linearly implicit, which stays stable at any length.
"""

from aspdd cimport ASPDD_OK, aspdd_borrow_posterior, aspdd_posterior, aspdd_predict
from libc.math cimport fabs, sin
from libc.stdlib cimport free, malloc

cdef double AIR = 293  # kelvin
cdef double CAPACITY = 4e4  # joules for each kelvin and square metre
cdef double RESISTANCE = 2e-3  # of the plate's coating, in kelvin for each watt a square metre


cpdef double heat_loss(double temperature, double wind) noexcept nogil:
    """The true model: the flux that both crosses the coating and leaves its surface."""
    cdef double flux = 0, before = -1, surface
    while fabs(flux - before) > 1e-9:
        surface, before = temperature - RESISTANCE * flux, flux
        flux = (5.7 + 7.2 * wind**0.78) * (surface - AIR) + 4.5e-8 * (surface**4 - AIR**4)
        flux = (flux + before) / 2
    return flux


def cool(posterior, double temperature, int steps, double dt, double tolerance):
    """The last temperature, and the steps at which `std` was over the tolerance."""
    cdef const aspdd_posterior *surrogate = aspdd_borrow_posterior(posterior)
    cdef double *work = <double *> malloc(surrogate.n_work * sizeof(double))  # one for each thread
    cdef double[2] x, gradient
    cdef double loss, std
    cdef int step, status, fallbacks = 0
    if work == NULL:
        raise MemoryError
    with nogil:
        for step in range(steps):
            x[0], x[1] = temperature, 5 + 3 * sin(step * dt / 60)
            status = aspdd_predict(surrogate, 1, x, &loss, gradient, &std, work)
            if status != ASPDD_OK or std > tolerance:
                loss = heat_loss(x[0], x[1])
                gradient[0] = heat_loss(x[0] + 0.5, x[1]) - heat_loss(x[0] - 0.5, x[1])
                fallbacks += 1
            temperature -= dt * loss / (CAPACITY + dt * gradient[0])
    free(work)
    return temperature, fallbacks
