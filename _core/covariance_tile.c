#include "covariance_tile.h"

#include "simd.h"

/* A strip of left points fills eight registers; a strip by a chunk of right points fits in L1. */
enum { VECTORS = 8, STRIP = VECTORS * LANES, CHUNK = 24 };
#define EACH_VECTOR(v) _Pragma("GCC unroll 8") for (int v = 0; v < VECTORS; v++)

typedef struct {
    vector part[VECTORS];
} Strip;

/* Added to each factor, so that one which is exactly zero can be divided out again. */
static const double TINY = 1e-100;

INLINE ptrdiff_t least(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

/* sum + the sum over k of weights[k * stride] * rows[k] */
INLINE Strip mix(Strip sum, const Strip *rows, const double *weights, ptrdiff_t stride, ptrdiff_t count)
{
    for (ptrdiff_t k = 0; k < count; k++) {
        vector weight = broadcast(weights[k * stride]);
        EACH_VECTOR(v) sum.part[v] = madd(weight, rows[k].part[v], sum.part[v]);
    }
    return sum;
}

INLINE Strip filled(double value)
{
    Strip strip;
    EACH_VECTOR(v) strip.part[v] = broadcast(value);
    return strip;
}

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

/* Copies `width` columns of `count` rows; the rest of each strip is zero. */
INLINE void gather(Strip *strips, const double *rows, ptrdiff_t stride, ptrdiff_t count, ptrdiff_t width)
{
    for (ptrdiff_t k = 0; k < count; k++) {
        if (width == STRIP) {
            memcpy(strips + k, rows + k * stride, sizeof(Strip));
        } else {
            strips[k] = filled(0);
            memcpy(strips + k, rows + k * stride, width * sizeof(double));
        }
    }
}

INLINE void scatter(double *rows, const Strip *strips, ptrdiff_t stride, ptrdiff_t count, ptrdiff_t width)
{
    for (ptrdiff_t k = 0; k < count; k++)
        memcpy(rows + k * stride, strips + k, width * sizeof(double));
}

INLINE Strip *on_cache_line(double *scratch) { return (Strip *)(((uintptr_t)scratch + 63) / 64 * 64); }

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
            for (ptrdiff_t k = 0; k < count; k++)
                product[k] = filled(1);
            for (ptrdiff_t i = 0; i < factors->n_factors; i++)
                for (ptrdiff_t k = 0; k < count; k++) {
                    Strip value = factor(factors, left, i, q + k);
                    EACH_VECTOR(v) product[k].part[v] *= value.part[v];
                }
            scatter(out + q * n_left + p, product, n_left, count, width);
            if (factors->symmetric)
                for (ptrdiff_t column = 0; column < width; column++)
                    for (ptrdiff_t k = 0; k < least(count, p - q); k++)
                        out[(p + column) * n_left + q + k] = ((const double *)(product + k))[column];
        }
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
