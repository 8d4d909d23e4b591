#include "covariance_tile.h"

#include "strip.h"

/* Added to each factor, so that one which is exactly zero can be divided out again. */
static const double TINY = 1e-70;

/* A patch of a few right points by a part of a strip stays in the registers. */
enum { PATCH_ROWS = 4, PATCH_VECTORS = LANES == 8 ? 4 : 2 };
#define EACH_ROW(count, k) _Pragma("GCC unroll 4") for (int k = 0; k < (count); k++)
#define EACH_PART(v) _Pragma("GCC unroll 4") for (int v = 0; v < PATCH_VECTORS; v++)

typedef struct {
    vector row[PATCH_ROWS][PATCH_VECTORS];
} Patch;

/* Factor i between `rows` right points from q on, and the strip's vectors from `part` on. */
INLINE Patch factor(const Factors *factors, const Strip *left, ptrdiff_t i, ptrdiff_t q, int rows, int part)
{
    Patch sum;
    EACH_ROW(rows, k) EACH_PART(v) sum.row[k][v] = broadcast(0);
    for (ptrdiff_t f = factors->start[i]; f < factors->start[i + 1]; f++) {
        const double *right = factors->right + f * factors->n_right + q;
        vector own[PATCH_VECTORS];
        EACH_PART(v) own[v] = loaded_once(left[f].part + part + v);
        EACH_ROW(rows, k) EACH_PART(v) sum.row[k][v] = madd(broadcast(right[k]), own[v], sum.row[k][v]);
    }
    EACH_ROW(rows, k) EACH_PART(v) sum.row[k][v] += TINY;
    return sum;
}

/* From the inverse of their product. */
INLINE void invert_pair(vector *pair, vector inverse)
{
    vector first = pair[0];
    pair[0] = inverse * pair[1];
    pair[1] = inverse * first;
}

/* Division is slow, so one serves a whole row of a patch. */
INLINE void invert(vector *row)
{
#if LANES == 8
    vector products[2] = {row[0] * row[1], row[2] * row[3]};
    invert_pair(products, 1 / (products[0] * products[1]));
    invert_pair(row, products[0]);
    invert_pair(row + 2, products[1]);
#else
    invert_pair(row, 1 / (row[0] * row[1]));
#endif
}

/* The right points' features lie too far apart for the processor to fetch them ahead unasked. */
INLINE void fetch_next_factor(const Factors *factors, ptrdiff_t i, ptrdiff_t q)
{
    if (factors->n_right <= CHUNK)
        return;
    if (++i == factors->n_factors)
        i = 0, q += CHUNK;
    for (ptrdiff_t f = factors->start[i]; f < factors->start[i + 1]; f++)
        for (int k = 0; k <= CHUNK; k += 8)
            __builtin_prefetch(factors->right + f * factors->n_right + q + k);
}

/* `statement` sees `count` right points in patches: each from k on, with a constant number of `rows`. */
#define EACH_PATCH(count, width, statement) \
    for (int part = 0; part * LANES < (width); part += PATCH_VECTORS) { \
        ptrdiff_t k = 0; \
        for (const int rows = PATCH_ROWS; k + rows <= (count); k += rows) \
            statement; \
        for (const int rows = 1; k < (count); k++) \
            statement; \
    }

INLINE void multiply_patch(const Factors *factors, const Strip *left, ptrdiff_t i, ptrdiff_t q, int rows, int part,
                           Strip *product)
{
    Patch value = factor(factors, left, i, q, rows, part);
    EACH_ROW(rows, k) EACH_PART(v) product[k].part[part + v] *= value.row[k][v];
}

/* The covariances of a strip of `width` points with `count` right points from q on. */
static void multiply(const Factors *factors, const Strip *left, ptrdiff_t width, ptrdiff_t q, ptrdiff_t count,
                     Strip *product)
{
    const Factors own = *factors; /* which no store can change */
    for (ptrdiff_t k = 0; k < count; k++)
        product[k] = filled(1);
    for (ptrdiff_t i = 0; i < own.n_factors; i++) {
        fetch_next_factor(&own, i, q);
        EACH_PATCH(count, width, multiply_patch(&own, left, i, q + k, rows, part, product + k))
    }
}

INLINE void contract_patch(const Factors *factors, const Strip *left, ptrdiff_t i, ptrdiff_t q, int rows, int part,
                           const Strip *block, Strip *sums)
{
    Patch ratio = factor(factors, left, i, q, rows, part);
    EACH_ROW(rows, k) {
        invert(ratio.row[k]);
        EACH_PART(v) ratio.row[k][v] *= block[k].part[part + v];
    }
    for (ptrdiff_t f = factors->start[i], end = factors->start[i + 1]; f < end; f++) {
        const double *right = factors->right + f * factors->n_right + q;
        vector own[PATCH_VECTORS];
        EACH_PART(v) own[v] = sums[f].part[part + v];
        EACH_ROW(rows, k) EACH_PART(v) own[v] = madd(broadcast(right[k]), ratio.row[k][v], own[v]);
        EACH_PART(v) sums[f].part[part + v] = own[v];
    }
}

/* The covariances of one right point with a whole strip from p on. Each feature is read once, in place. */
static void multiply_in_place(const Factors *factors, ptrdiff_t p, double *out)
{
    Strip product = filled(1);
    for (ptrdiff_t i = 0; i < factors->n_factors; i++) {
        Strip sum = filled(0);
        for (ptrdiff_t f = factors->start[i]; f < factors->start[i + 1]; f++) {
            const vector *left = (const vector *)(factors->left + f * factors->n_left + p);
            EACH_VECTOR(v) sum.part[v] = madd(broadcast(factors->right[f]), left[v], sum.part[v]);
        }
        EACH_VECTOR(v) product.part[v] *= sum.part[v] + TINY;
    }
    scatter(out + p, &product, 0, 1, STRIP);
}

void ISA_NAME(product_tile)(const Factors *factors, ptrdiff_t first, double *scratch, double *out)
{
    ptrdiff_t n_left = factors->n_left, n_features = factors->start[factors->n_factors];
    Strip *left = on_cache_line(scratch);
    _Alignas(64) Strip product[CHUNK];

    for (ptrdiff_t p = first; p < least(first + COVARIANCE_TILE, n_left); p += STRIP) {
        if (factors->n_right == 1 && n_left >= STRIP) { /* the last strip then overlaps the one before */
            multiply_in_place(factors, least(p, n_left - STRIP), out);
            continue;
        }
        ptrdiff_t width = least(STRIP, n_left - p);
        ptrdiff_t end = factors->symmetric ? p + width : factors->n_right;
        gather(left, factors->left + p, n_left, n_features, width);
        for (ptrdiff_t q = 0; q < end; q += CHUNK) {
            ptrdiff_t count = least(CHUNK, end - q);
            multiply(factors, left, width, q, count, product);
            scatter(out + q * n_left + p, product, n_left, count, width);
            if (factors->symmetric)
                for (ptrdiff_t column = 0; column < width; column++)
                    for (ptrdiff_t k = 0; k < least(count, p - q); k++)
                        out[(p + column) * n_left + q + k] = ((const double *)(product + k))[column];
        }
    }
}

void ISA_NAME(contract_tile)(const Factors *factors, ptrdiff_t first, const double *product, const double *weights,
                             int by_row, double *scratch, double *out)
{
    const Factors own = *factors;
    ptrdiff_t n_left = own.n_left, n_features = own.start[own.n_factors];
    Strip *left = on_cache_line(scratch), *sums = left + n_features;
    _Alignas(64) Strip block[CHUNK];

    for (ptrdiff_t p = first; p < least(first + COVARIANCE_TILE, n_left); p += STRIP) {
        ptrdiff_t width = least(STRIP, n_left - p);
        ptrdiff_t end = own.symmetric ? p + width : own.n_right;
        gather(left, own.left + p, n_left, n_features, width);
        memset(sums, 0, n_features * sizeof(Strip));
        for (ptrdiff_t q = 0; q < end; q += CHUNK) {
            ptrdiff_t count = least(CHUNK, end - q);
            gather(block, product + q * n_left + p, n_left, count, width);
            for (ptrdiff_t k = 0; k < count; k++) {
                Strip weight;
                if (by_row)
                    weight = filled(weights[q + k]);
                else
                    gather(&weight, weights + (q + k) * n_left + p, 0, 1, width);
                EACH_VECTOR(v) block[k].part[v] *= weight.part[v];
            }
            for (ptrdiff_t i = 0; i < own.n_factors; i++) {
                fetch_next_factor(&own, i, q);
                EACH_PATCH(count, width, contract_patch(&own, left, i, q + k, rows, part, block + k, sums))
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
