from libc.stdint cimport int32_t

cdef extern from "network.h" nogil:
    enum:
        NETWORK_TILE

    ctypedef struct Layer:
        pass

    ctypedef struct Network:
        const Layer *layers
        Py_ssize_t n_layers, n_inputs, n_units, n_rows, n_weights

    ctypedef struct Points:
        const double *plain
        const double *bend
        Py_ssize_t n

    ctypedef struct Trainee:
        Network network
        const int32_t *groups
        Py_ssize_t n_groups
        double *weights
        double *variances
        double *determined
        double *state

    Py_ssize_t network_tile_scratch(const Network *)
    void network_tile "ISA_BEST(network_tile)"(
        const Network *, const double *, const Points *, Py_ssize_t, bint, double *, double *
    )
    bint network_train "ISA_BEST(network_train)"(
        const Trainee *, const Points *, const double *, int
    )


cdef Network describe(const int32_t[:, ::1] layers, Py_ssize_t n_inputs) noexcept
