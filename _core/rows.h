/* Operations on rows of n doubles, of any length and alignment. `out` may be one of the operands.
 *
 * Except in `row_dot`, an entry's result does not depend on its place in the row.
 */
#ifndef ASPDD_ROWS_H
#define ASPDD_ROWS_H

#include <stddef.h>

#include "dispatch.h"

typedef struct {
    double *first;
    ptrdiff_t n_rows, n_columns, row_stride, column_stride; /* strides count doubles */
} Matrix;

#define ENTRY(matrix, i, j) ((matrix)->first[(i) * (matrix)->row_stride + (j) * (matrix)->column_stride])

ISA_DECLARE(double, row_dot, (ptrdiff_t n, const double *x, const double *y));

/* out = factor x, and out += factor x */
ISA_DECLARE(void, row_scale, (ptrdiff_t n, double factor, const double *x, double *out));
ISA_DECLARE(void, row_add_scaled, (ptrdiff_t n, double factor, const double *x, double *out));

/* out = factor x y, and out += factor x y */
ISA_DECLARE(void, row_multiply, (ptrdiff_t n, double factor, const double *x, const double *y, double *out));
ISA_DECLARE(void, row_add_multiplied, (ptrdiff_t n, double factor, const double *x, const double *y, double *out));

/* In place. The logarithm needs finite entries above -1, and the normal quantile needs
 * probabilities that are not within 1e-10 of 0 or 1. */
ISA_DECLARE(void, row_log1p, (ptrdiff_t n, double *x));
ISA_DECLARE(void, row_expm1, (ptrdiff_t n, double *x));
ISA_DECLARE(void, row_ndtri, (ptrdiff_t n, double *x));

/* out += weights rows, for short rows. The entries of each row of all three are adjacent. */
ISA_DECLARE(void, add_mixed, (Matrix weights, Matrix rows, Matrix out));

/* Subtracts direction[q] along[p] from rows[q, p], and adds the square of the rest to squares[p]. */
ISA_DECLARE(void, deflate, (const double *direction, const double *along, Matrix rows, double *squares));

/* The two may have any strides. */
ISA_DECLARE(void, copy_matrix, (Matrix source, Matrix out));

#endif
