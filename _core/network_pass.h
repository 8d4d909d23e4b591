/* The forward and the backward pass, over points that fill whole tiles. */
#ifndef ASPDD_NETWORK_PASS_H
#define ASPDD_NETWORK_PASS_H

#include <stdint.h>

#include "activation.h"
#include "dense.h"

/* Each has a row for each unit, but for `bend` and `left`. */
typedef struct {
    ptrdiff_t size, stride;
    double *bend, *units, *slopes, *sensitivities, *right, *left;
} Pass;

INLINE double *taken(double **scratch, ptrdiff_t count)
{
    double *start = (double *)(((uintptr_t)*scratch + 63) / 64 * 64);
    *scratch = start + count;
    return start;
}

INLINE Pass new_pass(const Network *network, ptrdiff_t n, ptrdiff_t stride, double **scratch)
{
    Pass pass = {.size = network_padded(n), .stride = stride};
    pass.bend = taken(scratch, network->n_inputs * stride);
    pass.units = taken(scratch, network->n_units * stride);
    pass.slopes = taken(scratch, network->n_units * stride);
    pass.sensitivities = taken(scratch, network->n_units * stride);
    pass.right = taken(scratch, network->n_units * stride);
    pass.left = taken(scratch, network->n_rows * stride);
    return pass;
}

INLINE void copy_padded(double *row, const double *source, ptrdiff_t count, ptrdiff_t size)
{
    memcpy(row, source, count * sizeof(double));
    memset(row + count, 0, (size - count) * sizeof(double));
}

INLINE void some_units(int count, Layer layer, const double *weights, ptrdiff_t unit, const Pass *pass, int slopes)
{
    ptrdiff_t stride = pass->stride;
    for (ptrdiff_t p = 0; p < pass->size; p += TILE_COLUMNS) {
        Tile sums = outer_sum(count, weights + layer.width, layer.width, pass->units + layer.first * stride + p,
                              stride, layer.end - layer.first);
        EACH_ENTRY(count, r, v) {
            vector slope;
            AT(pass->units + (unit + r) * stride + p)[v] = activated(layer.activation, sums.row[r][v] + weights[r], &slope);
            if (slopes)
                AT(pass->slopes + (unit + r) * stride + p)[v] = slope;
        }
    }
}

/* Gives the output's row, for `count` points from `first` on. */
INLINE double *forward(const Network *network, const double *weights, const Points *points, ptrdiff_t first,
                       ptrdiff_t count, const Pass *pass, int slopes)
{
    ptrdiff_t unit = 0, stride = pass->stride;
    for (; unit < network->n_inputs; unit++) {
        double *row = pass->units + unit * stride, *bend = pass->bend + unit * stride;
        copy_padded(row, points->plain + unit * points->n + first, count, pass->size);
        copy_padded(bend, points->bend + unit * points->n + first, count, pass->size);
        add_multiple(row, weights[network->n_weights - network->n_inputs + unit], bend, 0, pass->size);
    }
    for (ptrdiff_t l = 0; l < network->n_layers; l++) {
        Layer layer = network->layers[l];
        ptrdiff_t j = 0;
        for (; j + 2 <= layer.width; j += 2)
            some_units(2, layer, weights + j, unit + j, pass, slopes);
        if (j < layer.width)
            some_units(1, layer, weights + j, unit + j, pass, slopes);
        unit += layer.width;
        weights += (1 + layer.end - layer.first) * layer.width;
    }
    return pass->units + (unit - 1) * stride;
}

/* After a forward pass with slopes. The inputs' rows share the output's right factor, which is 1. */
static void backward(const Network *network, const double *weights, const Pass *pass)
{
    ptrdiff_t size = pass->size, stride = pass->stride, unit = network->n_units;
    ptrdiff_t row = network->n_rows - network->n_inputs;
    memset(pass->sensitivities, 0, (unit - 1) * stride * sizeof(double));
    for (ptrdiff_t p = 0; p < size; p++)
        pass->sensitivities[(unit - 1) * stride + p] = 1;
    weights += network->n_weights - network->n_inputs;
    for (ptrdiff_t l = network->n_layers - 1; l >= 0; l--) {
        Layer layer = network->layers[l];
        ptrdiff_t n_sources = layer.end - layer.first;
        unit -= layer.width, row -= 1 + n_sources, weights -= (1 + n_sources) * layer.width;
        for (ptrdiff_t j = unit; j < unit + layer.width; j++)
            for (ptrdiff_t p = j * stride; p < j * stride + size; p += LANES)
                *AT(pass->right + p) = *AT(pass->sensitivities + p) * *AT(pass->slopes + p);
        for (ptrdiff_t k = 0; k < n_sources; k++)
            for (ptrdiff_t p = 0; p < size; p += TILE_COLUMNS) {
                Tile sum = outer_sum(1, weights + (1 + k) * layer.width, 1, pass->right + unit * stride + p, stride,
                                     layer.width);
                EACH_ENTRY(1, r, v) AT(pass->sensitivities + (layer.first + k) * stride + p)[v] += sum.row[r][v];
            }
        memcpy(pass->left + row * stride, pass->sensitivities + (network->n_units - 1) * stride, size * sizeof(double));
        memcpy(pass->left + (row + 1) * stride, pass->units + layer.first * stride, n_sources * stride * sizeof(double));
    }
    double *of_inputs = pass->left + (network->n_rows - network->n_inputs) * stride;
    for (ptrdiff_t i = 0; i < network->n_inputs; i++)
        for (ptrdiff_t p = i * stride; p < i * stride + size; p += LANES)
            *AT(of_inputs + p) = *AT(pass->sensitivities + p) * *AT(pass->bend + p);
}

#endif
