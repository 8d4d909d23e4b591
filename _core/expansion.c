#include "block.h"

/* The sums of the widest bundle nearly fill the 16 registers of AVX2, or the 32 of AVX-512. */
#define WIDEST (LANES == 8 ? BUNDLE : 3)
#define COLUMNS 16 /* inputs that are transposed at a time */
#define EACH_VECTOR UNROLLED for (int v = 0; v < VECTORS; v++)

_Static_assert(BLOCK <= EVALUATE_SCRATCH, "scratch too small");

INLINE int is_shift_and_gain(const basis_t *basis, ptrdiff_t i)
{
    const input_t *input = basis->inputs + i;
    return input->warp == WARP_IDENTITY && input->scale == 1 && basis->first_knot[i] == basis->first_knot[i + 1];
}

/* The columns of a block of points, for a run of inputs. Lanes past `count` repeat the last point. */
APART void transpose(const double *points, ptrdiff_t stride, ptrdiff_t count, ptrdiff_t n_columns,
                     vector columns[][VECTORS])
{
    for (int v = 0; v < VECTORS; v++) {
        const double *row[LANES];
        UNROLLED for (int lane = 0; lane < LANES; lane++)
            row[lane] = points + smaller(v * LANES + lane, count - 1) * stride;
        for (ptrdiff_t i = 0; i < n_columns; i++)
            columns[i][v] = (vector){
                row[0][i], row[1][i],
#if LANES > 2
                row[2][i], row[3][i],
#endif
#if LANES > 4
                row[4][i], row[5][i], row[6][i], row[7][i],
#endif
            };
    }
}

/* One input's rows of the table. */
INLINE void recur(const step_t *step, const step_t *end, const vector *t, vector *row)
{
    vector before[VECTORS], now[VECTORS];
    EACH_VECTOR before[v] = broadcast(1), now[v] = madd(broadcast(step->slope), t[v], broadcast(step->offset));
    for (;; row += VECTORS) {
        EACH_VECTOR row[v] = now[v];
        if (++step == end)
            return;
        EACH_VECTOR {
            const vector factor = madd(broadcast(step->slope), t[v], broadcast(step->offset));
            const vector next = madd(factor, now[v], step->carry * before[v]);
            before[v] = now[v], now[v] = next;
        }
    }
}

/* One block of the table. Nonzero if a mapped point is outside the support. */
APART int fill_block(const basis_t *basis, ptrdiff_t count, const double *points, int mapped, vector *table)
{
    const ptrdiff_t n_inputs = basis->n_inputs;
    _Alignas(64) vector columns[COLUMNS][VECTORS];
    __typeof__(*table < 0) inside = broadcast(0) == 0;
    for (ptrdiff_t i = 0, from = 0, ready = 0; i < n_inputs; i++) {
        const ptrdiff_t first = basis->first_row[i], end = basis->first_row[i + 1];
        if (first == end && !mapped)
            continue;
        if (i >= ready) {
            from = i, ready = smaller(i + COLUMNS, n_inputs);
            while (!mapped && basis->first_row[ready - 1] == basis->first_row[ready])
                ready--;
            transpose(points + from, n_inputs, count, ready - from, columns);
        }
        /* The next block's points arrive from memory while this one's terms are summed. */
        UNROLLED for (int p = 0; p < BLOCK; p += 8)
            __builtin_prefetch((void *)((uintptr_t)points + sizeof(double) * ((n_inputs + i) * BLOCK + p)));
        vector t[VECTORS], *column = columns[i - from];
        EACH_VECTOR t[v] = column[v];
        if (mapped) {
            const input_t input = basis->inputs[i];
            EACH_VECTOR inside &= (t[v] >= input.low) & (t[v] <= input.high);
            if (first == end)
                continue;
            if (is_shift_and_gain(basis, i)) {
                EACH_VECTOR t[v] = (t[v] - input.shift) * input.gain;
            } else {
                EACH_VECTOR column[v] = (t[v] - input.shift) / input.scale;
                double *lanes = (double *)column;
                for (int p = 0; p < BLOCK; p++)
                    lanes[p] = p < count ? input_value(basis, i, lanes[p]) : lanes[count - 1];
                EACH_VECTOR t[v] = column[v];
            }
        }
        recur(basis->steps + first, basis->steps + end, t, table + first * VECTORS);
    }
    int outside = 0;
    for (int lane = 0; lane < LANES; lane++)
        outside |= !inside[lane];
    return outside;
}

INLINE const vector *row_of(const vector *table, ptrdiff_t row) { return table + row * VECTORS; }

/* Adds the groups g to g + width, which have the same last rows, so that each is loaded once. */
INLINE void add_bundle(const int width, const groups_t *groups, ptrdiff_t g, const double *c,
                       const vector *table, vector *total)
{
    const ptrdiff_t first = groups->first_term[g], length = groups->first_term[g + 1] - first;
    vector sum[BUNDLE][VECTORS];
    const vector *row = row_of(table, groups->last_row[first]);
    UNROLLED for (int b = 0; b < width; b++)
        EACH_VECTOR sum[b][v] = c[first + b * length] * row[v];
    for (ptrdiff_t k = first + 1; k < first + length; k++) {
        row = row_of(table, groups->last_row[k]);
        EACH_VECTOR {
            const vector value = width == 1 ? row[v] : loaded_once(row + v);
            UNROLLED for (int b = 0; b < width; b++)
                sum[b][v] = madd(broadcast(c[k + b * length]), value, sum[b][v]);
        }
    }
    UNROLLED for (int b = 0; b < width; b++) {
        const int32_t *shared = groups->shared_row + groups->first_shared[g + b];
        const int32_t *end = groups->shared_row + groups->first_shared[g + b + 1];
        if (shared == end) {
            EACH_VECTOR total[v] += sum[b][v];
            continue;
        }
        for (row = row_of(table, *shared); ++shared != end; row = row_of(table, *shared))
            EACH_VECTOR sum[b][v] *= row[v];
        EACH_VECTOR total[v] = madd(sum[b][v], row[v], total[v]);
    }
}

/* Passes each bundle's width as a constant, so that its sums stay in registers. */
INLINE void add_groups(const groups_t *groups, const double *c, const vector *table, vector *total)
{
    _Static_assert(BUNDLE == 5, "each width needs its branch");
    for (ptrdiff_t g = 0, width; g < groups->n_groups; g += width) {
        width = smaller(groups->width[g], WIDEST);
        width == 1                  ? add_bundle(1, groups, g, c, table, total)
        : width == 2                ? add_bundle(2, groups, g, c, table, total)
        : width == 3 || WIDEST == 3 ? add_bundle(3, groups, g, c, table, total)
        : width == 4                ? add_bundle(4, groups, g, c, table, total)
                                    : add_bundle(5, groups, g, c, table, total);
    }
}

int ISA_NAME(evaluate)(const expansion_t *e, ptrdiff_t n, const double *points, int mapped,
                       double *y, double *scratch)
{
    vector *table = aligned(scratch);
    int outside = 0;
    for (ptrdiff_t start = 0; start < n; start += BLOCK) {
        const ptrdiff_t count = smaller(BLOCK, n - start);
        outside |= fill_block(&e->basis, count, points + start * e->basis.n_inputs, mapped, table);
        for (ptrdiff_t o = 0; o < e->n_outputs; o++) {
            const double *c = e->coefficients + o * (1 + e->groups.n_terms);
            vector total[VECTORS];
            double lanes[BLOCK];
            EACH_VECTOR total[v] = broadcast(0);
            add_groups(&e->groups, c + 1, table, total);
            const int direct = e->n_outputs == 1 && count == BLOCK;
            EACH_VECTOR ((vector *)(direct ? y + start : lanes))[v] = total[v] + c[0];
            for (ptrdiff_t p = 0; p < count && !direct; p++)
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
            double factor = 1;
            for (ptrdiff_t f = groups->first_shared[g]; f != groups->first_shared[g + 1]; f++)
                sum *= factor, factor = table[groups->shared_row[f]];
            total = scalar_madd(sum, factor, total);
        }
        y[o] = total + c[-1];
    }
    return outside;
}

void ISA_NAME(table_block)(const basis_t *basis, ptrdiff_t count, const double *t, double *block)
{
    fill_block(basis, count, t, 0, (vector *)block);
}

void ISA_NAME(tabulate)(const basis_t *basis, ptrdiff_t n, const double *t, double *table,
                        ptrdiff_t stride, double *scratch)
{
    vector *block = aligned(scratch);
    for (ptrdiff_t start = 0; start < n; start += BLOCK) {
        const ptrdiff_t count = smaller(BLOCK, n - start);
        fill_block(basis, count, t + start * basis->n_inputs, 0, block);
        for (ptrdiff_t row = 0; row < basis->n_rows; row++)
            memcpy(table + row * stride + start, block + row * VECTORS, count * sizeof(double));
    }
}
