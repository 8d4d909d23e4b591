/* Products with a network's Jacobian J, which is held as its two factors. */
#ifndef ASPDD_JACOBIAN_H
#define ASPDD_JACOBIAN_H

#include "network_pass.h"

/* A layer's weights, or the inputs'. The derivative by (row, column) is left[row] * right[column]. */
typedef struct {
    const double *left, *right;
    ptrdiff_t first_row, n_rows, first_weight, width;
} Block;

typedef struct {
    Block *blocks;
    ptrdiff_t n_blocks, n_runs, n_weights, size, stride;
} Jacobian;

#define EACH_BLOCK(b, jacobian) for (const Block *b = (jacobian)->blocks; b < (jacobian)->blocks + (jacobian)->n_blocks; b++)

static Jacobian new_jacobian(const Network *network, const Pass *pass, ptrdiff_t n_runs, Block *blocks)
{
    ptrdiff_t row = 0, weight = 0, unit = network->n_inputs, stride = pass->stride;
    for (ptrdiff_t l = 0; l < network->n_layers; l++) {
        ptrdiff_t n_rows = 1 + network->layers[l].end - network->layers[l].first, width = network->layers[l].width;
        blocks[l] = (Block){pass->left + row * stride, pass->right + unit * stride, row, n_rows, weight, width};
        row += n_rows, weight += n_rows * width, unit += width;
    }
    blocks[network->n_layers]
        = (Block){pass->left + row * stride, pass->right + (unit - 1) * stride, row, network->n_inputs, weight, 1};
    return (Jacobian){blocks, network->n_layers + 1, n_runs, network->n_weights, pass->size, stride};
}

/* out = J v */
static void times(const Jacobian *jacobian, const double *v, double *out)
{
    memset(out, 0, jacobian->size * sizeof(double));
    EACH_BLOCK(b, jacobian)
    for (ptrdiff_t j = 0; j < b->width; j++)
        for (ptrdiff_t p = 0; p < jacobian->size; p += TILE_COLUMNS) {
            Tile sum = outer_sum(1, v + b->first_weight + j, b->width, b->left + p, jacobian->stride, b->n_rows);
            EACH_ENTRY(1, r, k) AT(out + p)[k] += sum.row[r][k] * AT(b->right + j * jacobian->stride + p)[k];
        }
}

/* out = J' a */
static void transposed_times(const Jacobian *jacobian, const double *a, double *spare, double *out)
{
    EACH_BLOCK(b, jacobian)
    for (ptrdiff_t j = 0; j < b->width; j++) {
        for (ptrdiff_t p = 0; p < jacobian->size; p += LANES)
            *AT(spare + p) = *AT(a + p) * *AT(b->right + j * jacobian->stride + p);
        for (ptrdiff_t r = 0; r < b->n_rows; r++)
            out[b->first_weight + r * b->width + j] = dot(spare, b->left + r * jacobian->stride, 0, jacobian->size);
    }
}

/* The upper tiles of J J', from each block's two small Gram matrices. */
static void gram_of_runs(const Jacobian *jacobian, double *gram)
{
    ptrdiff_t stride = jacobian->stride;
    for (ptrdiff_t i = 0; i < jacobian->size; i += TILE_ROWS)
        for (ptrdiff_t j = tile_start(i); j < jacobian->size; j += TILE_COLUMNS) {
            EACH_ENTRY(TILE_ROWS, r, v) AT(gram + (i + r) * stride + j)[v] = broadcast(0);
            EACH_BLOCK(b, jacobian) {
                Tile right = gram_tile(b->right, stride, b->width, i, j);
                Tile left = gram_tile(b->left, stride, b->n_rows, i, j);
                EACH_ENTRY(TILE_ROWS, r, v) AT(gram + (i + r) * stride + j)[v] += left.row[r][v] * right.row[r][v];
            }
        }
}

/* The upper tiles of J' J. `chunk` holds NETWORK_CHUNK rows of J at a time, and begins as zeros. */
static void gram_of_weights(const Jacobian *jacobian, double *chunk, double *gram)
{
    ptrdiff_t size = network_padded(jacobian->n_weights), stride = network_stride(size);
    memset(gram, 0, size * stride * sizeof(double));
    for (ptrdiff_t first = 0; first < jacobian->n_runs; first += NETWORK_CHUNK) {
        ptrdiff_t count = jacobian->n_runs - first < NETWORK_CHUNK ? jacobian->n_runs - first : NETWORK_CHUNK;
        EACH_BLOCK(b, jacobian)
        for (ptrdiff_t r = 0; r < b->n_rows; r++)
            for (ptrdiff_t j = 0; j < b->width; j++) {
                const double *left = b->left + r * jacobian->stride + first;
                const double *right = b->right + j * jacobian->stride + first;
                double *column = chunk + b->first_weight + r * b->width + j;
                for (ptrdiff_t p = 0; p < count; p++)
                    column[p * stride] = left[p] * right[p];
            }
        for (ptrdiff_t j = 0; j < size; j += TILE_COLUMNS)
            for (ptrdiff_t i = 0; i < j + TILE_COLUMNS; i += TILE_ROWS) {
                Tile sum = gram_tile(chunk, stride, count, i, j);
                EACH_ENTRY(TILE_ROWS, r, v) AT(gram + (i + r) * stride + j)[v] += sum.row[r][v];
            }
    }
}

/* For each row of weights, a vector whose lanes sum to the trace of J_row' lower' lower J_row. */
static void traces_by_row(const Jacobian *jacobian, const double *lower, vector *traces)
{
    ptrdiff_t stride = jacobian->stride;
    for (ptrdiff_t i = 0; i < jacobian->size; i += TILE_ROWS)
        for (ptrdiff_t j = tile_start(i); j < jacobian->size; j += TILE_COLUMNS) {
            Tile inverse = gram_tile(lower + j * stride, stride, jacobian->size - j, i, j);
            double copies = j == tile_start(i) ? 1 : 2;
            EACH_BLOCK(b, jacobian) {
                Tile both = gram_tile(b->right, stride, b->width, i, j);
                EACH_ENTRY(TILE_ROWS, r, v) both.row[r][v] *= copies * inverse.row[r][v];
                for (ptrdiff_t k = 0; k < b->n_rows; k++) {
                    const double *left = b->left + k * stride;
                    vector sums[2] = {broadcast(0), broadcast(0)};
                    EACH_ENTRY(TILE_ROWS, r, v) sums[v] = madd(broadcast(left[i + r]), both.row[r][v], sums[v]);
                    traces[b->first_row + k] += sums[0] * AT(left + j)[0] + sums[1] * AT(left + j)[1];
                }
            }
        }
}

#endif
