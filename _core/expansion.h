/* The vectorised kernels over an expansion's terms, and the plain data that they read. */
#ifndef ASPDD_EXPANSION_H
#define ASPDD_EXPANSION_H

#include <stddef.h>
#include <stdint.h>

#include "dispatch.h"
#include "input_map.h"

typedef struct {
    double warp, shift, scale, gain, low, high;
} input_t;

/* psi[j + 1] = (slope * t + offset) * psi[j] + carry * psi[j - 1] */
typedef struct {
    double slope, offset, carry;
} step_t;

/* A table has one row for each input and each of its orders from 1 up. */
typedef struct {
    ptrdiff_t n_inputs, n_rows;
    const input_t *inputs;
    const int32_t *first_knot, *first_row; /* n_inputs + 1 each */
    const double *knots;
    const step_t *steps; /* one for each row */
} basis_t;

/* The terms but the constant, in groups that share all factors but their last. A group then
 * costs one multiply-add for each term, and its shared factors are multiplied in once.
 * Successive groups with the same last factors, as a dense expansion has, form a bundle. */
enum { BUNDLE = 5 };
typedef struct {
    ptrdiff_t n_groups, n_terms;
    const int32_t *first_shared, *first_term; /* n_groups + 1 each */
    const int32_t *shared_row, *last_row;
    const int32_t *width; /* of the bundle that starts at each group, from 1 to BUNDLE */
} groups_t;

/* Each output has its constant, and then its coefficients in the groups' order. */
typedef struct {
    basis_t basis;
    groups_t groups;
    ptrdiff_t n_outputs;
    const double *coefficients; /* (n_outputs, 1 + n_terms) */
} expansion_t;

/* Doubles of scratch for each table row, with one row more to spare. */
enum { EVALUATE_SCRATCH = 32, PROJECT_SCRATCH = 320 };

static inline double input_value(const basis_t *basis, ptrdiff_t i, double u)
{
    const int32_t *first = basis->first_knot + i;
    return map_value((int)basis->inputs[i].warp, basis->inputs[i].gain,
                     basis->knots + first[0] * KNOT_WIDTH, first[1] - first[0], u);
}

/* Points are (n, n_inputs), in the user's units if `mapped`, and y is (n, n_outputs).
 * Nonzero if a mapped point is outside the support. `evaluate_point` gives the same bits
 * as `evaluate`, for one mapped point, and needs only n_rows doubles of scratch. */
ISA_DECLARE(int, evaluate, (const expansion_t *, ptrdiff_t n, const double *points, int mapped,
                            double *y, double *scratch));
ISA_DECLARE(int, evaluate_point, (const expansion_t *, const double *x, double *y, double *scratch));

/* Adds to sums[term] the sum over the points of weight * term, or of weight * term^2.
 * `project_single` multiplies in single precision. */
#define PROJECT_PARAMETERS                                                                   \
    (const basis_t *, const groups_t *, ptrdiff_t n, const double *t, const double *weights, \
     int squared, double *sums, double *scratch)
ISA_DECLARE(void, project, PROJECT_PARAMETERS);
ISA_DECLARE(void, project_single, PROJECT_PARAMETERS);

/* Row r of the table, at point p, goes to table[r * stride + p]. */
ISA_DECLARE(void, tabulate, (const basis_t *, ptrdiff_t n, const double *t, double *table,
                             ptrdiff_t stride, double *scratch));

#define evaluate_best ISA_BEST(evaluate)
#define evaluate_point_best ISA_BEST(evaluate_point)
#define project_best(single, ...) (single ? ISA_BEST(project_single) : ISA_BEST(project))(__VA_ARGS__)
#define tabulate_best ISA_BEST(tabulate)

#endif
