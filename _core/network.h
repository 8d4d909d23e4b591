/* A small network: its values, its Jacobian as two factors, and its training.
 *
 * The first units are the inputs, each of which is `plain` plus a weight times `bend`. The layers'
 * units follow, and the last is the output. A layer has a row of weights for its biases and one
 * for each source. After all layers come the inputs' weights, in rows of one. The derivative by
 * a weight is its row's `left` factor times its unit's `right` factor.
 */
#ifndef ASPDD_NETWORK_H
#define ASPDD_NETWORK_H

#include <stddef.h>
#include <stdint.h>

#include "dispatch.h"

enum { LINEAR, HINGE, SINE, STEP, SQUARE };
enum { NETWORK_PADDING = 16, NETWORK_TILE = 80, NETWORK_CHUNK = 96 };

typedef struct {
    int32_t first, end; /* its sources, among the units */
    int32_t width, activation;
} Layer;

typedef struct {
    const Layer *layers;
    ptrdiff_t n_layers, n_inputs, n_units, n_rows, n_weights;
} Network;

typedef struct {
    const double *plain, *bend; /* (n_inputs, n) */
    ptrdiff_t n;
} Points;

/* Each row of weights belongs to a group, which has a prior variance. */
typedef struct {
    Network network;
    const int32_t *groups;
    ptrdiff_t n_groups;
    double *weights, *variances;
    double *determined; /* for each group, how many of its weights the runs determine */
    double *state;
} Trainee;

enum { NOISE, DAMPING, STEPS_TAKEN, COST, STATE_SIZE };

/* Rows an odd number of paddings apart do not evict each other from the cache. */
static inline ptrdiff_t network_padded(ptrdiff_t n) { return (n + NETWORK_PADDING - 1) & -(ptrdiff_t)NETWORK_PADDING; }
static inline ptrdiff_t network_stride(ptrdiff_t n) { return network_padded(n) | NETWORK_PADDING; }

static inline ptrdiff_t network_tile_scratch(const Network *network)
{
    return (4 * network->n_units + network->n_rows + network->n_inputs + 1) * NETWORK_TILE;
}

/* For NETWORK_TILE points from `first` on: out[0] is the output. With `factors`, there follow the
 * derivatives by the inputs' units, the left factors and the right ones, in rows of points->n. */
ISA_DECLARE(void, network_tile,
            (const Network *network, const double *weights, const Points *points, ptrdiff_t first, int factors,
             double *scratch, double *out));

/* Takes that many steps, in place. Gives 0 if memory ran out. */
ISA_DECLARE(int, network_train, (const Trainee *trainee, const Points *points, const double *y, int steps));

#endif
