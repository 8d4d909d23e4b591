/* Products and triangular solves on panels of rows. Each entry is summed in one order, whichever
 * thread has its panel, which a threaded BLAS does not promise.
 */
#ifndef ASPDD_LINEAR_PANEL_H
#define ASPDD_LINEAR_PANEL_H

#include "rows.h"

enum { LINEAR_PANEL = 32, LINEAR_LEAF = 64 };
enum { WHOLE, UPPER, LOWER }; /* the part of a matrix that is written */

/* Both take the panel of `rows` from `first` on. The entries of each row of `lower`, `left` and `out`
 * must be adjacent. If `triangular`, the rows are zero before the diagonal.
 * `scratch` holds LINEAR_PANEL doubles for each column of the rows, and for nine more. */

/* Each row b becomes the x with lower x = b. */
ISA_DECLARE(void, solve_panel,
            (const Matrix *lower, const Matrix *rows, int triangular, ptrdiff_t first, double *scratch));

/* out[i, j] += factor times the inner product of left[i] and rows[j], in that `part` of out. */
ISA_DECLARE(void, products_panel,
            (const Matrix *left, const Matrix *rows, int triangular, double factor, int part, ptrdiff_t first,
             double *scratch, const Matrix *out));

/* The lower triangle, of up to LINEAR_LEAF rows, becomes its Cholesky factor. Gives 0 if it has none.
 * `scratch` holds LINEAR_LEAF doubles for each of one more than so many rows. */
ISA_DECLARE(int, cholesky_leaf, (const Matrix *matrix, double *scratch));

#endif
