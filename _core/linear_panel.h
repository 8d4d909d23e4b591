/* Products and triangular solves on panels of rows. Each entry is summed in one order, whichever
 * thread has its panel, which a threaded BLAS does not promise.
 */
#ifndef ASPDD_LINEAR_PANEL_H
#define ASPDD_LINEAR_PANEL_H

#include <stddef.h>

#include "dispatch.h"

enum { LINEAR_PANEL = 32 };

typedef struct {
    double *first;
    ptrdiff_t n_rows, n_columns, row_stride, column_stride; /* strides count doubles */
} Matrix;

/* Both take the panel of `rows` from `first` on. The entries of each row of `lower` and `left` must be
 * adjacent. If `triangular`, the rows are zero before the diagonal.
 * `scratch` holds LINEAR_PANEL doubles for each column of the rows, and for nine more. */

/* Each row b becomes the x with lower x = b. */
ISA_DECLARE(void, solve_panel,
            (const Matrix *lower, const Matrix *rows, int triangular, ptrdiff_t first, double *scratch));

/* out[i, j] += factor times the inner product of left[i] and rows[j]; if `upper`, only where j >= i. */
ISA_DECLARE(void, products_panel,
            (const Matrix *left, const Matrix *rows, int triangular, double factor, int upper, ptrdiff_t first,
             double *scratch, const Matrix *out));

#endif
