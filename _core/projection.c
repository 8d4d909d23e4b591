/* Sums over points of weight * term. `projection_single.c` builds this again, with SINGLE. */
#include "block.h"

#ifdef SINGLE
#define PROJECT project_single
#define REALS (2 * LANES)
typedef float real;
typedef int32_t position;
#else
#define PROJECT project
#define REALS LANES
typedef double real;
typedef int64_t position;
#endif

typedef real reals __attribute__((vector_size(sizeof(vector)), may_alias));
typedef position positions __attribute__((vector_size(sizeof(vector))));
typedef double totals __attribute__((vector_size(8 * REALS), aligned(8), may_alias));

INLINE reals reals_madd(reals a, reals b, reals c)
{
#ifndef SINGLE
    return madd(a, b, c);
#elif defined(__AVX512F__)
    return _mm512_fmadd_ps(a, b, c);
#elif defined(__FMA__)
    return _mm256_fmadd_ps(a, b, c);
#else
    return a * b + c;
#endif
}

#ifdef __clang__
#define SHUFFLE __builtin_shufflevector
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (positions){__VA_ARGS__})
#endif

/* Each term ends with a sum across lanes, so that is spread over many points. */
#define LONG_VECTORS 16
#define LONG_BLOCK (LONG_VECTORS * REALS)
#define HELD (LANES == 8 ? 16 : 8) /* vectors of shared factors, in half of the registers */
#define PENDING 16                 /* terms whose lanes wait to be summed together */

/* Each row has its block, its long row, a product, and a vector for each of four groups. */
_Static_assert(BLOCK + (2 * LONG_VECTORS + 4) * LANES <= PROJECT_SCRATCH
                   && (PENDING + REALS + 1) * LANES <= PROJECT_SCRATCH, "scratch too small");

typedef reals long_row[LONG_VECTORS];

/* How many leading factors group g shares with the one before. */
INLINE ptrdiff_t common_factors(const groups_t *groups, ptrdiff_t g)
{
    const int32_t *first = groups->first_shared + g, *rows = groups->shared_row;
    ptrdiff_t count = 0, most = g ? smaller(first[0] - first[-1], first[1] - first[0]) - 1 : 0;
    while (count < most && rows[first[-1] + count] == rows[first[0] + count])
        count++;
    return count;
}

/* One vector for each term of `width` groups, which differ only in their last shared factor. */
INLINE void project_siblings(const int width, const reals *common, const reals *const *own,
                             const long_row *table, const int32_t *last_row, ptrdiff_t length,
                             reals *partial)
{
    const int held = HELD / width;
    _Pragma("GCC unroll 1") for (int from = 0; from < LONG_VECTORS; from += held) {
        reals shared[HELD];
        UNROLLED for (int v = 0; v < held; v++)
            UNROLLED for (int b = 0; b < width; b++)
                shared[b * held + v] = common[from + v] * own[b][from + v];
        for (ptrdiff_t k = 0; k < length; k++) {
            const reals *row = table[last_row[k]] + from;
            reals chain[4]; /* each group has 4 / width of them, to hide the latency */
            UNROLLED for (int v = 0; v < held; v++) {
                const reals value = width == 1 ? row[v] : (reals)loaded_once((const vector *)(row + v));
                UNROLLED for (int b = 0; b < width; b++) {
                    reals *sum = chain + (v * width + b) % 4, factor = shared[b * held + v];
                    if (v * width < 4)
                        *sum = factor * value;
                    else
                        *sum = reals_madd(factor, value, *sum);
                }
            }
            UNROLLED for (int j = 3; j >= width; j--)
                chain[j - width] += chain[j];
            UNROLLED for (int b = 0; b < width; b++) {
                if (from)
                    chain[b] += partial[k + b * length];
                partial[k + b * length] = chain[b];
            }
        }
    }
}

/* The sums of neighbouring lanes: those of a, then those of b. */
INLINE reals fold(reals a, reals b)
{
#if REALS == 16
    return SHUFFLE(a, b, 0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30)
           + SHUFFLE(a, b, 1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31);
#elif REALS == 8
    return SHUFFLE(a, b, 0, 2, 4, 6, 8, 10, 12, 14) + SHUFFLE(a, b, 1, 3, 5, 7, 9, 11, 13, 15);
#elif REALS == 4
    return SHUFFLE(a, b, 0, 2, 4, 6) + SHUFFLE(a, b, 1, 3, 5, 7);
#else
    return SHUFFLE(a, b, 0, 2) + SHUFFLE(a, b, 1, 3);
#endif
}

/* sums[k] += the sum of the lanes of partial[k]. Folding REALS of them at once wastes no lane. */
APART void add_lanes(reals *partial, ptrdiff_t count, double *sums)
{
    memset(partial + count, 0, (-count & (REALS - 1)) * sizeof(reals));
    for (ptrdiff_t k = 0; k < count; k += REALS) {
        reals part[REALS];
        UNROLLED for (int j = 0; j < REALS; j++)
            part[j] = partial[k + j];
        UNROLLED for (int left = REALS / 2; left; left /= 2)
            UNROLLED for (int j = 0; j < left; j++)
                part[j] = fold(part[2 * j], part[2 * j + 1]);
        if (k + REALS <= count)
            *(totals *)(sums + k) += __builtin_convertvector(part[0], totals);
        else
            for (int lane = 0; k + lane < count; lane++)
                sums[k + lane] += part[0][lane];
    }
}

/* products[0] holds the weights, and products[f] gets them times a group's first f factors. */
APART void project_block(const groups_t *groups, const long_row *table, const reals *ones,
                         long_row *products, reals *partial, double *sums)
{
    const int32_t *first_shared = groups->first_shared, *first_term = groups->first_term;
    ptrdiff_t added = 0;
    for (ptrdiff_t g = 0, width; g < groups->n_groups; g += width) {
        const int32_t *shared = groups->shared_row + first_shared[g];
        const ptrdiff_t size = first_shared[g + 1] - first_shared[g], depth = size ? size - 1 : 0;
        for (ptrdiff_t f = common_factors(groups, g); f < depth; f++)
            UNROLLED for (int v = 0; v < LONG_VECTORS; v++)
                products[f + 1][v] = products[f][v] * table[shared[f]][v];
        const reals *own[4] = {size ? table[shared[depth]] : ones};
        for (width = 1; size && width < smaller(groups->width[g], 4); width++) {
            if (first_shared[g + width + 1] - first_shared[g + width] != size
                || common_factors(groups, g + width) != depth)
                break;
            own[width] = table[shared[width * size + depth]];
        }
        const int32_t *last_row = groups->last_row + first_term[g];
        const ptrdiff_t length = first_term[g + 1] - first_term[g];
        reals *next = partial + (first_term[g] - added);
        width -= width == 3;
        if (width == 1)
            project_siblings(1, products[depth], own, table, last_row, length, next);
        else if (width == 2)
            project_siblings(2, products[depth], own, table, last_row, length, next);
        else
            project_siblings(4, products[depth], own, table, last_row, length, next);
        if (first_term[g + width] - added >= PENDING || g + width == groups->n_groups) {
            add_lanes(partial, first_term[g + width] - added, sums + added);
            added = first_term[g + width];
        }
    }
}

void ISA_NAME(PROJECT)(const basis_t *basis, const groups_t *groups, ptrdiff_t n, const double *t,
                       const double *weights, int squared, double *sums, double *scratch)
{
    double *block = aligned(scratch);
    long_row *table = (long_row *)(block + basis->n_rows * BLOCK), *products = table + basis->n_rows;
    long_row ones;
    for (int v = 0; v < LONG_VECTORS; v++)
        ones[v] = 1 - (reals){0};
    for (ptrdiff_t start = 0; start < n; start += LONG_BLOCK) {
        const ptrdiff_t count = smaller(LONG_BLOCK, n - start);
        for (ptrdiff_t first = 0; first < LONG_BLOCK; first += BLOCK) {
            /* Past the end, any point will do, since its weight is zero. */
            if (first < count)
                ISA_NAME(table_block)(basis, smaller(BLOCK, count - first),
                                      t + (start + first) * basis->n_inputs, block);
            for (ptrdiff_t row = 0; row < basis->n_rows; row++)
                UNROLLED for (int p = 0; p < BLOCK; p += REALS) {
                    reals value = __builtin_convertvector(*(totals *)(block + row * BLOCK + p), reals);
                    if (squared)
                        value *= value;
                    table[row][(first + p) / REALS] = value;
                }
        }
        real padded[LONG_BLOCK] = {0};
        for (ptrdiff_t p = 0; p < count; p++)
            padded[p] = (real)weights[start + p];
        memcpy(products, padded, sizeof padded);
        project_block(groups, (const long_row *)table, ones, products, products[basis->n_rows], sums);
    }
}
