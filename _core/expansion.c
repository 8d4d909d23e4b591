#include "expansion.h"
#include "simd.h"

/* Four vectors for each group of a full bundle nearly fill the 16 registers of AVX2. */
#define VECTORS 4
#define BLOCK (VECTORS * LANES)
#define UNROLLED _Pragma("GCC unroll 16")
#define EACH_VECTOR UNROLLED for (int v = 0; v < VECTORS; v++)

/* A projection ends each term with a sum across lanes, so it spreads that over more points. */
#define LONG_VECTORS 16
#define LONG_BLOCK (LONG_VECTORS * LANES)

_Static_assert(BLOCK <= EVALUATE_SCRATCH && LONG_BLOCK <= PROJECT_SCRATCH, "scratch too small");

/* Passes a bundle's width as a constant, so that its sums stay in registers. */
#define BY_WIDTH(function, groups, g, ...)                             \
    ((groups)->width[g] == 1   ? function(1, groups, g, __VA_ARGS__)   \
     : (groups)->width[g] == 2 ? function(2, groups, g, __VA_ARGS__)   \
                               : function(3, groups, g, __VA_ARGS__))
_Static_assert(BUNDLE == 3, "each width needs its branch");

INLINE ptrdiff_t smaller(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

INLINE vector *aligned(double *scratch) { return (vector *)(((uintptr_t)scratch + 63) & ~(uintptr_t)63); }

INLINE int is_affine(const basis_t *basis, ptrdiff_t i)
{
    return basis->inputs[i].warp == WARP_IDENTITY && basis->first_knot[i] == basis->first_knot[i + 1];
}

/* One block of the table, whose rows are `stride` vectors apart. Lanes past `count` hold zeros. */
INLINE int fill_block(const basis_t *basis, ptrdiff_t count, const double *points, int mapped,
                      vector *table, ptrdiff_t stride)
{
    const ptrdiff_t n_inputs = basis->n_inputs;
    int outside = 0;
    for (ptrdiff_t i = 0; i < n_inputs; i++) {
        const int32_t first = basis->first_row[i], end = basis->first_row[i + 1];
        if (first == end && !mapped)
            continue;
        union { vector vectors[VECTORS]; double lanes[BLOCK]; } t;
        if (count == BLOCK)
            for (int p = 0; p < BLOCK; p++)
                t.lanes[p] = points[p * n_inputs + i];
        else
            for (int p = 0; p < BLOCK; p++)
                t.lanes[p] = points[smaller(p, count - 1) * n_inputs + i];
        if (mapped) {
            const input_t input = basis->inputs[i];
            __typeof__(t.vectors[0] < 0) inside = t.vectors[0] == t.vectors[0];
            EACH_VECTOR inside &= (t.vectors[v] >= input.low) & (t.vectors[v] <= input.high);
            for (int lane = 0; lane < LANES; lane++)
                outside |= !inside[lane];
            if (first == end)
                continue;
            EACH_VECTOR t.vectors[v] = (t.vectors[v] - input.shift) / input.scale;
            if (is_affine(basis, i))
                EACH_VECTOR t.vectors[v] *= input.gain;
            else
                for (int p = 0; p < count; p++)
                    t.lanes[p] = input_value(basis, i, t.lanes[p]);
        }
        for (int p = count; p < BLOCK; p++)
            t.lanes[p] = 0;
        vector before[VECTORS], now[VECTORS];
        EACH_VECTOR before[v] = broadcast(0), now[v] = broadcast(1);
        for (int32_t row = first; row < end; row++) {
            const step_t step = basis->steps[row];
            EACH_VECTOR {
                vector factor = madd(broadcast(step.slope), t.vectors[v], broadcast(step.offset));
                vector next = madd(factor, now[v], step.carry * before[v]);
                before[v] = now[v];
                table[row * stride + v] = now[v] = next;
            }
        }
    }
    return outside;
}

/* Adds the groups g to g + width, which have the same last rows, so that each is loaded once. */
INLINE void add_bundle(const int width, const groups_t *groups, ptrdiff_t g, const double *c,
                       const vector *table, vector *total)
{
    const ptrdiff_t first = groups->first_term[g], length = groups->first_term[g + 1] - first;
    vector sum[BUNDLE][VECTORS];
    UNROLLED for (int b = 0; b < width; b++)
        EACH_VECTOR sum[b][v] = broadcast(0);
    for (ptrdiff_t k = first; k < first + length; k++) {
        const vector *row = table + (ptrdiff_t)groups->last_row[k] * VECTORS;
        EACH_VECTOR {
            const vector value = loaded_once(row + v);
            UNROLLED for (int b = 0; b < width; b++)
                sum[b][v] = madd(broadcast(c[k + b * length]), value, sum[b][v]);
        }
    }
    UNROLLED for (int b = 0; b < width; b++) {
        for (int32_t f = groups->first_shared[g + b]; f < groups->first_shared[g + b + 1]; f++)
            EACH_VECTOR sum[b][v] *= table[(ptrdiff_t)groups->shared_row[f] * VECTORS + v];
        EACH_VECTOR total[v] += sum[b][v];
    }
}

int ISA_NAME(evaluate)(const expansion_t *e, ptrdiff_t n, const double *points, int mapped,
                       double *y, double *scratch)
{
    vector *table = aligned(scratch);
    int outside = 0;
    for (ptrdiff_t start = 0; start < n; start += BLOCK) {
        const ptrdiff_t count = smaller(BLOCK, n - start);
        outside |= fill_block(&e->basis, count, points + start * e->basis.n_inputs, mapped, table, VECTORS);
        for (ptrdiff_t o = 0; o < e->n_outputs; o++) {
            const double *c = e->coefficients + o * (1 + e->groups.n_terms);
            vector total[VECTORS];
            double lanes[BLOCK];
            EACH_VECTOR total[v] = broadcast(0);
            for (ptrdiff_t g = 0; g < e->groups.n_groups; g += e->groups.width[g])
                BY_WIDTH(add_bundle, &e->groups, g, c + 1, table, total);
            EACH_VECTOR ((vector *)lanes)[v] = total[v] + c[0];
            for (ptrdiff_t p = 0; p < count; p++)
                y[(start + p) * e->n_outputs + o] = lanes[p];
        }
    }
    return outside;
}

int ISA_NAME(evaluate_point)(const expansion_t *e, const double *x, double *y, double *table)
{
    const basis_t *basis = &e->basis;
    const groups_t *groups = &e->groups;
    int outside = 0;
    for (ptrdiff_t i = 0; i < basis->n_inputs; i++) {
        const input_t *input = basis->inputs + i;
        outside |= !(x[i] >= input->low && x[i] <= input->high);
        if (basis->first_row[i] == basis->first_row[i + 1])
            continue;
        double t = input_value(basis, i, (x[i] - input->shift) / input->scale), before = 0, now = 1;
        for (int32_t row = basis->first_row[i]; row < basis->first_row[i + 1]; row++) {
            const step_t step = basis->steps[row];
            double next = scalar_madd(scalar_madd(step.slope, t, step.offset), now, step.carry * before);
            before = now;
            table[row] = now = next;
        }
    }
    for (ptrdiff_t o = 0; o < e->n_outputs; o++) {
        const double *c = e->coefficients + o * (1 + groups->n_terms) + 1;
        double total = 0;
        for (ptrdiff_t g = 0; g < groups->n_groups; g++) {
            ptrdiff_t k = groups->first_term[g];
            double sum = c[k] * table[groups->last_row[k]];
            for (const ptrdiff_t end = groups->first_term[g + 1]; ++k != end;)
                sum = scalar_madd(c[k], table[groups->last_row[k]], sum);
            for (ptrdiff_t f = groups->first_shared[g]; f != groups->first_shared[g + 1]; f++)
                sum *= table[groups->shared_row[f]];
            total += sum;
        }
        y[o] = total + c[-1];
    }
    return outside;
}

INLINE void project_bundle(const int width, const groups_t *groups, ptrdiff_t g,
                           const vector *weights, const vector *table, double *sums)
{
    const ptrdiff_t first = groups->first_term[g], length = groups->first_term[g + 1] - first;
    _Alignas(64) vector shared[BUNDLE][LONG_VECTORS];
    for (int b = 0; b < width; b++) {
        memcpy(shared[b], weights, sizeof shared[b]);
        for (int32_t f = groups->first_shared[g + b]; f < groups->first_shared[g + b + 1]; f++)
            for (int v = 0; v < LONG_VECTORS; v++)
                shared[b][v] *= table[(ptrdiff_t)groups->shared_row[f] * LONG_VECTORS + v];
    }
    for (ptrdiff_t k = first; k < first + length; k++) {
        const vector *row = table + (ptrdiff_t)groups->last_row[k] * LONG_VECTORS;
        vector chain[BUNDLE][2] = {0};
        UNROLLED for (int v = 0; v < LONG_VECTORS; v++) {
            const vector value = loaded_once(row + v);
            UNROLLED for (int b = 0; b < width; b++)
                chain[b][v % 2] = madd(shared[b][v], value, chain[b][v % 2]);
        }
        UNROLLED for (int b = 0; b < width; b++)
            sums[k + b * length] += lane_sum(chain[b][0] + chain[b][1]);
    }
}

void ISA_NAME(project)(const basis_t *basis, const groups_t *groups, ptrdiff_t n, const double *t,
                       const double *weights, int squared, double *sums, double *scratch)
{
    vector *table = aligned(scratch);
    for (ptrdiff_t start = 0; start < n; start += LONG_BLOCK) {
        const ptrdiff_t count = smaller(LONG_BLOCK, n - start);
        for (ptrdiff_t p = 0; p < LONG_BLOCK; p += BLOCK) {
            /* Past the end, any point will do, since its weight is zero. */
            const ptrdiff_t from = smaller(p, count - 1);
            fill_block(basis, smaller(BLOCK, count - from), t + (start + from) * basis->n_inputs, 0,
                       table + p / LANES, LONG_VECTORS);
        }
        if (squared)
            for (ptrdiff_t k = 0; k < basis->n_rows * LONG_VECTORS; k++)
                table[k] *= table[k];
        double padded[LONG_BLOCK] = {0};
        memcpy(padded, weights + start, count * sizeof(double));
        for (ptrdiff_t g = 0; g < groups->n_groups; g += groups->width[g])
            BY_WIDTH(project_bundle, groups, g, (const vector *)padded, table, sums);
    }
}

void ISA_NAME(tabulate)(const basis_t *basis, ptrdiff_t n, const double *t, double *table,
                        ptrdiff_t stride, double *scratch)
{
    vector *block = aligned(scratch);
    for (ptrdiff_t start = 0; start < n; start += BLOCK) {
        const ptrdiff_t count = smaller(BLOCK, n - start);
        fill_block(basis, count, t + start * basis->n_inputs, 0, block, VECTORS);
        for (ptrdiff_t row = 0; row < basis->n_rows; row++)
            memcpy(table + row * stride + start, block + row * VECTORS, count * sizeof(double));
    }
}
