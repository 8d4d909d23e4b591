"""Small networks, as `network.h` lays them out. A row of `layers` has the fields of a Layer."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t


cdef Network describe(const int32_t[:, ::1] layers, Py_ssize_t n_inputs) noexcept:
    cdef Network network = Network(
        <const Layer *>&layers[0, 0], layers.shape[0], n_inputs, n_inputs, n_inputs, n_inputs
    )
    cdef Py_ssize_t k
    for k in range(layers.shape[0]):
        network.n_units += layers[k, 2]
        network.n_rows += 1 + layers[k, 1] - layers[k, 0]
        network.n_weights += (1 + layers[k, 1] - layers[k, 0]) * layers[k, 2]
    return network


def evaluate(
    const int32_t[:, ::1] layers, const double[::1] weights, const double[:, ::1] plain,
    const double[:, ::1] bend, bint factors, int num_threads,
):
    """The output as one row. With `factors`, those of `network_tile` follow."""
    cdef Network network = describe(layers, plain.shape[0])
    cdef Points points = Points(&plain[0, 0], &bend[0, 0], plain.shape[1])
    cdef double[:, ::1] scratch = np.empty((num_threads, network_tile_scratch(&network)))
    result = np.empty((1 + factors * (network.n_units + network.n_rows), points.n))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t tile, n_tiles = (points.n + NETWORK_TILE - 1) // NETWORK_TILE
    for tile in prange(n_tiles, nogil=True, schedule="guided", num_threads=num_threads):
        network_tile(
            &network, &weights[0], &points, tile * NETWORK_TILE, factors,
            &scratch[threadid(), 0], &out[0, 0],
        )
    return result


cdef Trainee enrol(
    Py_ssize_t n_inputs, const int32_t[:, ::1] layers, const int32_t[::1] groups,
    double[::1] weights, double[::1] variances, double[::1] determined, double[::1] state,
) noexcept:
    return Trainee(
        describe(layers, n_inputs), &groups[0], variances.shape[0],
        &weights[0], &variances[0], &determined[0], &state[0],
    )


def train(
    list networks, const double[:, ::1] plain, const double[:, ::1] bend, const double[::1] y,
    int steps, int num_threads,
):
    """Each of the (layers, groups, weights, variances, state) takes that many steps.

    Gives the new weights, variances, counts of determined weights and state of each.
    """
    cdef Points points = Points(&plain[0, 0], &bend[0, 0], plain.shape[1])
    cdef unsigned char[::1] memory = np.empty((len(networks) + 1) * sizeof(Trainee), np.uint8)
    cdef Trainee *trainees = <Trainee *>&memory[0]
    cdef Py_ssize_t k, n_networks = len(networks), n_trained = 0
    results = []
    for k, (layers, groups, weights, variances, state) in enumerate(networks):
        own = weights.copy(), variances.copy(), np.zeros_like(variances), state.copy()
        trainees[k] = enrol(plain.shape[0], layers, groups, own[0], own[1], own[2], own[3])
        results.append(own)
    for k in prange(n_networks, nogil=True, schedule="dynamic", num_threads=num_threads):
        n_trained += network_train(&trainees[k], &points, &y[0], steps)
    if n_trained < n_networks:
        raise MemoryError
    return results
