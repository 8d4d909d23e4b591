/* Small dense matrices, row-major, with rows and columns padded to whole tiles.
 *
 * Several threads each factorise a matrix of their own, which not every BLAS allows.
 */
#ifndef ASPDD_DENSE_H
#define ASPDD_DENSE_H

#include <math.h>
#include <stddef.h>
#include <string.h>

#include "simd.h"

enum { TILE_ROWS = LANES == 8 ? 8 : 4, TILE_COLUMNS = 2 * LANES };

typedef struct {
    vector row[TILE_ROWS][2];
} Tile;

#define EACH_ENTRY(count, r, v) \
    _Pragma("GCC unroll 8") for (int r = 0; r < (count); r++) _Pragma("GCC unroll 2") for (int v = 0; v < 2; v++)
#define AT(pointer) ((vector *)(pointer))

/* The first `rows` rows of the sum over k of the outer products of above[k] and beside[k]. */
INLINE Tile outer_sum(int rows, const double *above, ptrdiff_t above_stride, const double *beside, ptrdiff_t stride,
                      ptrdiff_t count)
{
    Tile sum;
    EACH_ENTRY(rows, r, v) sum.row[r][v] = broadcast(0);
    for (ptrdiff_t k = 0; k < count; k++, above += above_stride, beside += stride) {
        vector halves[2] = {loaded_once(AT(beside)), loaded_once(AT(beside) + 1)};
        EACH_ENTRY(rows, r, v) sum.row[r][v] = madd(broadcast(above[r]), halves[v], sum.row[r][v]);
    }
    return sum;
}

/* That tile of matrix' matrix, for a matrix of `count` rows. */
INLINE Tile gram_tile(const double *matrix, ptrdiff_t stride, ptrdiff_t count, ptrdiff_t i, ptrdiff_t j)
{
    return outer_sum(TILE_ROWS, matrix + i, stride, matrix + j, stride, count);
}

INLINE ptrdiff_t tile_start(ptrdiff_t column) { return column / TILE_COLUMNS * TILE_COLUMNS; }

INLINE void add_multiple(double *sum, double factor, const double *row, ptrdiff_t from, ptrdiff_t to)
{
    for (ptrdiff_t j = from; j < to; j += LANES)
        *AT(sum + j) = madd(broadcast(factor), *AT(row + j), *AT(sum + j));
}

INLINE void scale_row(double *row, double factor, ptrdiff_t from, ptrdiff_t to)
{
    for (ptrdiff_t j = from; j < to; j += LANES)
        *AT(row + j) *= factor;
}

INLINE double dot(const double *a, const double *b, ptrdiff_t from, ptrdiff_t to)
{
    vector sums[2] = {broadcast(0), broadcast(0)};
    for (ptrdiff_t j = from; j < to; j += TILE_COLUMNS)
        for (int v = 0; v < 2; v++)
            sums[v] = madd(AT(a + j)[v], AT(b + j)[v], sums[v]);
    return lane_sum(sums[0] + sums[1]);
}

/* The upper triangular root with root' root = matrix + ridge. Gives 0 if there is none. */
static inline int cholesky(const double *matrix, double ridge, double *root, ptrdiff_t size, ptrdiff_t stride)
{
    const double round_off = 1e-14;
    for (ptrdiff_t i = 0; i < size; i += TILE_ROWS) {
        ptrdiff_t from = tile_start(i);
        for (ptrdiff_t j = from; j < size; j += TILE_COLUMNS) {
            Tile known = gram_tile(root, stride, i, i, j);
            EACH_ENTRY(TILE_ROWS, r, v)
            AT(root + (i + r) * stride + j)[v] = AT(matrix + (i + r) * stride + j)[v] - known.row[r][v];
        }
        for (ptrdiff_t r = i; r < i + TILE_ROWS; r++) {
            double *row = root + r * stride;
            for (ptrdiff_t k = i; k < r; k++)
                add_multiple(row, -root[k * stride + r], root + k * stride, from, size);
            row[r] += ridge + round_off * matrix[r * stride + r];
            if (!(row[r] > 0 && isfinite(row[r])))
                return 0;
            scale_row(row, 1 / sqrt(row[r]), from, size);
            memset(row + from, 0, (r - from) * sizeof(double));
        }
    }
    return 1;
}

/* Overwrites x with the solution of root' root y = x. */
static inline void solve(const double *root, double *x, ptrdiff_t size, ptrdiff_t stride)
{
    for (ptrdiff_t i = 0; i < size; i++) {
        double known = x[i] / root[i * stride + i];
        add_multiple(x, -known, root + i * stride, tile_start(i), size);
        x[i] = known;
    }
    for (ptrdiff_t i = size - 1; i >= 0; i--) {
        double own = x[i];
        x[i] = 0;
        x[i] = (own - dot(root + i * stride, x, tile_start(i), size)) / root[i * stride + i];
    }
}

/* The lower triangular inverse of root'. Only the tiles up to the diagonal are written. */
static inline void invert_root(const double *root, double *inverse, ptrdiff_t size, ptrdiff_t stride)
{
    for (ptrdiff_t i = 0; i < size; i += TILE_ROWS) {
        ptrdiff_t to = tile_start(i) + TILE_COLUMNS;
        for (ptrdiff_t j = 0; j < to; j += TILE_COLUMNS) {
            Tile known = outer_sum(TILE_ROWS, root + j * stride + i, stride, inverse + j * stride + j, stride, i - j);
            EACH_ENTRY(TILE_ROWS, r, v) AT(inverse + (i + r) * stride + j)[v] = -known.row[r][v];
        }
        for (ptrdiff_t r = i; r < i + TILE_ROWS; r++) {
            double *row = inverse + r * stride;
            row[r] += 1;
            for (ptrdiff_t k = i; k < r; k++)
                add_multiple(row, -root[k * stride + r], inverse + k * stride, 0, to);
            scale_row(row, 1 / root[r * stride + r], 0, to);
        }
    }
}

#endif
