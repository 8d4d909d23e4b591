#include "covariance_tile.h"

#include "strip.h"

/* Added to each factor, so that one which is exactly zero can be divided out again. */
static const double TINY = 1e-100;

INLINE Strip factor(const Factors *factors, const Strip *left, ptrdiff_t i, ptrdiff_t q)
{
    ptrdiff_t first = factors->start[i], count = factors->start[i + 1] - first;
    const double *right = factors->right + first * factors->n_right + q;
    Strip sum = mix(filled(0), left + first, right, factors->n_right, count);
    EACH_VECTOR(v) sum.part[v] += TINY;
    return sum;
}

/* Division is what limits the contraction, so each one serves two vectors. */
INLINE Strip quotient(Strip above, Strip below)
{
    _Pragma("GCC unroll 4") for (int v = 0; v < VECTORS; v += 2) {
        vector inverse = 1 / (below.part[v] * below.part[v + 1]);
        above.part[v] *= inverse * below.part[v + 1];
        above.part[v + 1] *= inverse * below.part[v];
    }
    return above;
}

/* The covariances of a strip with `count` right points from q on. */
INLINE void multiply(const Factors *factors, const Strip *left, ptrdiff_t q, ptrdiff_t count, Strip *product)
{
    for (ptrdiff_t k = 0; k < count; k++)
        product[k] = filled(1);
    for (ptrdiff_t i = 0; i < factors->n_factors; i++)
        for (ptrdiff_t k = 0; k < count; k++) {
            Strip value = factor(factors, left, i, q + k);
            EACH_VECTOR(v) product[k].part[v] *= value.part[v];
        }
}

void ISA_NAME(product_tile)(const Factors *factors, ptrdiff_t first, double *scratch, double *out)
{
    ptrdiff_t n_left = factors->n_left, n_features = factors->start[factors->n_factors];
    Strip *left = on_cache_line(scratch);
    _Alignas(64) Strip product[CHUNK];

    for (ptrdiff_t p = first; p < least(first + COVARIANCE_TILE, n_left); p += STRIP) {
        ptrdiff_t width = least(STRIP, n_left - p);
        ptrdiff_t end = factors->symmetric ? p + width : factors->n_right;
        gather(left, factors->left + p, n_left, n_features, width);
        for (ptrdiff_t q = 0; q < end; q += CHUNK) {
            ptrdiff_t count = least(CHUNK, end - q);
            multiply(factors, left, q, count, product);
            scatter(out + q * n_left + p, product, n_left, count, width);
            if (factors->symmetric)
                for (ptrdiff_t column = 0; column < width; column++)
                    for (ptrdiff_t k = 0; k < least(count, p - q); k++)
                        out[(p + column) * n_left + q + k] = ((const double *)(product + k))[column];
        }
    }
}

void ISA_NAME(product_sums_tile)(const Factors *factors, ptrdiff_t first, const double *weights,
                                 ptrdiff_t n_sums, double *scratch, double *out)
{
    ptrdiff_t n_left = factors->n_left, n_features = factors->start[factors->n_factors];
    Strip *left = on_cache_line(scratch), *sums = left + n_features;
    _Alignas(64) Strip product[CHUNK];

    for (ptrdiff_t p = first; p < least(first + COVARIANCE_TILE, n_left); p += STRIP) {
        ptrdiff_t width = least(STRIP, n_left - p);
        gather(left, factors->left + p, n_left, n_features, width);
        memset(sums, 0, n_sums * sizeof(Strip));
        for (ptrdiff_t q = 0; q < factors->n_right; q += CHUNK) {
            ptrdiff_t count = least(CHUNK, factors->n_right - q);
            multiply(factors, left, q, count, product);
            for (ptrdiff_t c = 0; c < n_sums; c++)
                sums[c] = mix(sums[c], product, weights + c * factors->n_right + q, 1, count);
        }
        scatter(out + p, sums, n_left, n_sums, width);
    }
}

void ISA_NAME(contract_tile)(const Factors *factors, ptrdiff_t first, const double *matrix, double *scratch,
                             double *out)
{
    ptrdiff_t n_left = factors->n_left, n_features = factors->start[factors->n_factors];
    Strip *left = on_cache_line(scratch), *sums = left + n_features;
    _Alignas(64) Strip block[CHUNK], ratio[CHUNK];

    for (ptrdiff_t p = first; p < least(first + COVARIANCE_TILE, n_left); p += STRIP) {
        ptrdiff_t width = least(STRIP, n_left - p);
        ptrdiff_t end = factors->symmetric ? p + width : factors->n_right;
        gather(left, factors->left + p, n_left, n_features, width);
        memset(sums, 0, n_features * sizeof(Strip));
        for (ptrdiff_t q = 0; q < end; q += CHUNK) {
            ptrdiff_t count = least(CHUNK, end - q);
            gather(block, matrix + q * n_left + p, n_left, count, width);
            for (ptrdiff_t i = 0; i < factors->n_factors; i++) {
                for (ptrdiff_t k = 0; k < count; k++) {
                    Strip value = factor(factors, left, i, q + k);
                    ratio[k] = quotient(block[k], value);
                }
                for (ptrdiff_t f = factors->start[i]; f < factors->start[i + 1]; f++)
                    sums[f] = mix(sums[f], ratio, factors->right + f * factors->n_right + q, 1, count);
            }
        }
        scatter(out + p, sums, n_left, n_features, width);
    }
}

void ISA_NAME(term_sums_tile)(const TermTable *terms, ptrdiff_t first, ptrdiff_t end, double *scratch, double *out)
{
    Strip *table = on_cache_line(scratch), *weights = table + terms->n_rows;

    for (ptrdiff_t q = 0; q < terms->n; q += STRIP) {
        ptrdiff_t width = least(STRIP, terms->n - q);
        gather(table, terms->table + q, terms->n, terms->n_rows, width);
        gather(weights, terms->weights + q, terms->n, terms->n_sums, width);
        for (ptrdiff_t k = first; k < end; k++) {
            Strip product = filled(1);
            for (ptrdiff_t f = terms->start[k]; f < terms->start[k + 1]; f++)
                EACH_VECTOR(v) product.part[v] *= table[terms->rows[f]].part[v];
            for (ptrdiff_t c = 0; c < terms->n_sums; c++) {
                vector sums[2] = {broadcast(0), broadcast(0)};
                EACH_VECTOR(v) sums[v % 2] = madd(product.part[v], weights[c].part[v], sums[v % 2]);
                out[k * terms->n_sums + c] += lane_sum(sums[0] + sums[1]);
            }
        }
    }
}
