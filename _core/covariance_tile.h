/* A product covariance k(p, q) = prod_i (sum over the features f of factor i of left[f, p] right[f, q]).
 *
 * Each call handles one tile of the left points against the right points, so tiles can go to
 * different threads and every sum has one order.
 */
#ifndef ASPDD_COVARIANCE_TILE_H
#define ASPDD_COVARIANCE_TILE_H

#include <stddef.h>
#include <stdint.h>

#include "dispatch.h"

enum { COVARIANCE_TILE = 64 };

typedef struct {
    const double *left, *right; /* (n_features, n_left) and (n_features, n_right) */
    const int64_t *start;       /* factor i has the features start[i] to start[i + 1] */
    ptrdiff_t n_factors, n_left, n_right;
    int symmetric; /* left and right are the same points */
} Factors;

/* `scratch` holds COVARIANCE_TILE doubles for each feature, for each row of sums, and once more. */

/* out[q, p] = k(p, q) */
ISA_DECLARE(void, product_tile, (const Factors *factors, ptrdiff_t first, double *scratch, double *out));

/* out[f, p] = sum over q of weights[q, p] product[q, p] right[f, q] / (the factor that f belongs to).
 * If `by_row`, each q has one weight. If symmetric, the weights must be zero where q > p. */
ISA_DECLARE(void, contract_tile,
            (const Factors *factors, ptrdiff_t first, const double *product, const double *weights, int by_row,
             double *scratch, double *out));

/* out[k, c] += sum over q of weights[c, q] times the product of term k's rows of the table at q.
 * The table and the weights have n columns. `scratch` holds them for COVARIANCE_TILE of those. */
typedef struct {
    const double *table, *weights;
    const int32_t *start, *rows;
    ptrdiff_t n_rows, n_sums, n;
} TermTable;

ISA_DECLARE(void, term_sums_tile,
            (const TermTable *terms, ptrdiff_t first, ptrdiff_t end, double *scratch, double *out));

#endif
