/* Runs each vectorised kernel on a small problem, and prints its inputs and results for NumPy to check. */
#include <stdio.h>

#include "covariance_tile.h"
#include "double_double.h"
#include "expansion.h"
#include "mixture_tile.h"
#include "network.h"
#include "rows.h"
#include "simd.h"

enum { POINTS = 37, RUNS = 5, FEATURES = 4 };

static double scratch[1 << 14];

static void show(const char *name, const double *values, int count)
{
    printf("%s", name);
    for (int i = 0; i < count; i++)
        printf(" %.17g", values[i]);
    printf("\n");
}

static void fill(const char *name, double *values, int count)
{
    static unsigned state = 1;
    for (int i = 0; i < count; i++)
        values[i] = (state = 1664525 * state + 1013904223) / 4294967296.0;
    show(name, values, count);
}

/* 1 + 2 a + 3 a^2 + 4 b + 5 a b, with the powers as the polynomials. */
static void expansion(void)
{
    const input_t input = {WARP_IDENTITY, 0, 1, 1, -10, 10}, inputs[] = {input, input};
    const step_t steps[] = {{1, 0, 0}, {1, 0, 0}, {1, 0, 0}};
    const int32_t first_knot[] = {0, 0, 0}, first_row[] = {0, 2, 3};
    const int32_t first_shared[] = {0, 0, 1}, first_term[] = {0, 3, 4}, shared_row[] = {0};
    const int32_t last_row[] = {0, 1, 2, 2}, width[] = {1, 1};
    const double coefficients[] = {1, 2, 3, 4, 5};
    const expansion_t whole = {{2, 3, inputs, first_knot, first_row, NULL, steps},
                               {2, 4, first_shared, first_term, shared_row, last_row, width},
                               1, coefficients};
    double x[2 * POINTS], y[POINTS], sums[4] = {0}, single[4] = {0};
    fill("x", x, 2 * POINTS);
    evaluate_best(&whole, POINTS, x, 1, y, scratch);
    show("evaluate", y, POINTS);
    for (int p = 0; p < POINTS; p++)
        evaluate_point_best(&whole, x + 2 * p, y + p, scratch);
    show("evaluate_point", y, POINTS);
    project_best(0, &whole.basis, &whole.groups, POINTS, x, y, 0, sums, scratch);
    show("project", sums, 4);
    project_best(1, &whole.basis, &whole.groups, POINTS, x, y, 0, single, scratch);
    show("project_single", single, 4);
}

static void covariances(void)
{
    double left[FEATURES * POINTS], right[FEATURES * RUNS], weights[RUNS], parts[N_PARTS];
    double out[RUNS * POINTS], sums[POINTS] = {0};
    const int64_t start[] = {0, 2, FEATURES};
    fill("left", left, FEATURES * POINTS);
    fill("right", right, FEATURES * RUNS);
    fill("weights", weights, RUNS);
    fill("parts", parts, N_PARTS);
    const Factors factors = {left, right, start, 2, POINTS, RUNS, 0};
    ISA_BEST(product_tile)(&factors, 0, scratch, out);
    show("product", out, RUNS * POINTS);
    ISA_BEST(add_mixed)((Matrix){weights, 1, RUNS, RUNS, 1}, (Matrix){out, RUNS, POINTS, POINTS, 1},
                        (Matrix){sums, 1, POINTS, POINTS, 1});
    show("product_sums", sums, POINTS);
    ISA_BEST(mixture_tile)(&(Mixture){left, right, parts, FEATURES - 1, POINTS, RUNS}, 0, 0, scratch, out);
    show("mixture", out, RUNS * POINTS);
    ISA_BEST(row_log1p)(POINTS, left);
    show("log1p", left, POINTS);
}

/* The sum of a hinge of a + 1 and a sine of 9 a. */
static void network(void)
{
    const Layer layers[] = {{0, 1, 1, HINGE}, {0, 1, 1, SINE}, {1, 3, 1, LINEAR}};
    const Network whole = {layers, 3, 1, 4, 8, 8};
    const double weights[] = {1, 1, 0, 9, 0, 1, 1, 0};
    double a[POINTS], out[POINTS];
    fill("a", a, POINTS);
    ISA_BEST(network_tile)(&whole, weights, &(Points){a, a, POINTS}, 0, 0, scratch, out);
    show("network", out, POINTS);
}

int main(void)
{
    /* Its square is 1 + 2^-29 + 2^-60, whose last part only a fused multiply-add keeps. */
    volatile double near_one = 1 + 0x1p-30;
    const double rest = -1 - 0x1p-29;
    const double fused[] = {scalar_madd(near_one, near_one, rest),
                            madd(broadcast(near_one), broadcast(near_one), broadcast(rest))[1]};
    const double_double ratio = dd_div(dd_sqrt(2), dd_from(3));
    show("fused", fused, 2);
    show("ratio", (double[]){ratio.high, ratio.low}, 2);
    expansion();
    covariances();
    network();
    return 0;
}
