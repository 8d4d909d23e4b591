#include "rows.h"

#include "elementary.h"
#include "strip.h"

/* The compiler vectorises these loops, since no entry depends on another. */
#define EACH_PLACE(p, n) _Pragma("GCC ivdep") for (ptrdiff_t p = 0; p < (n); p++)

double ISA_NAME(row_dot)(ptrdiff_t n, const double *x, const double *y)
{
    vector sums[2] = {broadcast(0), broadcast(0)};
    ptrdiff_t p = 0;
    for (; p + 2 * LANES <= n; p += 2 * LANES)
        for (int v = 0; v < 2; v++)
            sums[v] = madd(((const vector *)(x + p))[v], ((const vector *)(y + p))[v], sums[v]);
    double rest = 0;
    for (; p < n; p++)
        rest += x[p] * y[p];
    return lane_sum(sums[0] + sums[1]) + rest;
}

void ISA_NAME(row_scale)(ptrdiff_t n, double factor, const double *x, double *out)
{
    EACH_PLACE(p, n) out[p] = factor * x[p];
}

void ISA_NAME(row_add_scaled)(ptrdiff_t n, double factor, const double *x, double *out)
{
    EACH_PLACE(p, n) out[p] = scalar_madd(factor, x[p], out[p]);
}

void ISA_NAME(row_multiply)(ptrdiff_t n, double factor, const double *x, const double *y, double *out)
{
    EACH_PLACE(p, n) out[p] = factor * x[p] * y[p];
}

void ISA_NAME(row_add_multiplied)(ptrdiff_t n, double factor, const double *x, const double *y, double *out)
{
    EACH_PLACE(p, n) out[p] = scalar_madd(factor * x[p], y[p], out[p]);
}

INLINE void apply(vector function(vector), ptrdiff_t n, double *x)
{
    for (; n >= LANES; n -= LANES, x += LANES)
        *(vector *)x = function(*(vector *)x);
    if (n) {
        vector last = broadcast(0);
        memcpy(&last, x, n * sizeof(double));
        last = function(last);
        memcpy(x, &last, n * sizeof(double));
    }
}

static vector log1p_of(vector x) { return vector_log1p(x); }
static vector expm1_of(vector x) { return vector_expm1(x); }
static vector ndtri_of(vector x) { return vector_ndtri(x); }

void ISA_NAME(row_log1p)(ptrdiff_t n, double *x) { apply(log1p_of, n, x); }
void ISA_NAME(row_expm1)(ptrdiff_t n, double *x) { apply(expm1_of, n, x); }
void ISA_NAME(row_ndtri)(ptrdiff_t n, double *x) { apply(ndtri_of, n, x); }

/* The sums of `count` vectors stay in the registers while the rows pass. */
INLINE void mix_vectors(int count, const double *weights, Matrix rows, ptrdiff_t p, double *out)
{
    vector sums[VECTORS];
    EACH_VECTOR(v) if (v < count) sums[v] = ((vector *)(out + p))[v];
    for (ptrdiff_t q = 0; q < rows.n_rows; q++) {
        const vector *row = (const vector *)(rows.first + q * rows.row_stride + p);
        EACH_VECTOR(v) if (v < count) sums[v] = madd(broadcast(weights[q]), row[v], sums[v]);
    }
    EACH_VECTOR(v) if (v < count) ((vector *)(out + p))[v] = sums[v];
}

static void mix_row(const double *weights, Matrix rows, double *out)
{
    ptrdiff_t p = 0;
    for (; p + STRIP <= rows.n_columns; p += STRIP)
        mix_vectors(VECTORS, weights, rows, p, out);
    for (; p + LANES <= rows.n_columns; p += LANES)
        mix_vectors(1, weights, rows, p, out);
    for (; p < rows.n_columns; p++) {
        double sum = out[p];
        for (ptrdiff_t q = 0; q < rows.n_rows; q++)
            sum = scalar_madd(weights[q], rows.first[q * rows.row_stride + p], sum);
        out[p] = sum;
    }
}

void ISA_NAME(add_mixed)(Matrix weights, Matrix rows, Matrix out)
{
    for (ptrdiff_t q = 0; q < rows.n_rows; q += 2 * CHUNK) { /* which stay in the cache for every sum */
        Matrix some = {&ENTRY(&rows, q, 0), least(2 * CHUNK, rows.n_rows - q), rows.n_columns, rows.row_stride, 1};
        for (ptrdiff_t c = 0; c < weights.n_rows; c++)
            mix_row(&ENTRY(&weights, c, q), some, &ENTRY(&out, c, 0));
    }
}

void ISA_NAME(deflate)(const double *direction, const double *along, Matrix rows, double *squares)
{
    for (ptrdiff_t q = 0; q < rows.n_rows; q++) {
        double *row = &ENTRY(&rows, q, 0), factor = -direction[q];
        EACH_PLACE(p, rows.n_columns) {
            row[p] = scalar_madd(factor, along[p], row[p]);
            squares[p] = scalar_madd(row[p], row[p], squares[p]);
        }
    }
}

void ISA_NAME(copy_matrix)(Matrix source, Matrix out)
{
    enum { SIDE = 16 }; /* of the squares that a transposition works in */
    if (source.column_stride == 1 && out.column_stride == 1) {
        for (ptrdiff_t i = 0; i < source.n_rows && source.n_columns; i++)
            memcpy(&ENTRY(&out, i, 0), &ENTRY(&source, i, 0), source.n_columns * sizeof(double));
        return;
    }
    for (ptrdiff_t top = 0; top < source.n_rows; top += SIDE)
        for (ptrdiff_t left = 0; left < source.n_columns; left += SIDE)
            for (ptrdiff_t i = top; i < least(top + SIDE, source.n_rows); i++)
                for (ptrdiff_t j = left; j < least(left + SIDE, source.n_columns); j++)
                    ENTRY(&out, i, j) = ENTRY(&source, i, j);
}
