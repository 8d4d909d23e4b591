/* Exponentials, logarithms and normal quantiles of vectors, good to the last digit or two. */
#ifndef ASPDD_ELEMENTARY_H
#define ASPDD_ELEMENTARY_H

#include <math.h>
#include <stdint.h>

#include "simd.h"

typedef int64_t words __attribute__((vector_size(8 * LANES)));

static const double LOG2_HIGH = 0x1.62e42feep-1, LOG2_LOW = 0x1.a39ef35793c76p-33;
static const double ROUNDER = 0x1.8p52; /* adding it leaves the nearest integer in the low bits */

INLINE vector at_most(vector x, double limit)
{
    words over = (words)(x > limit);
    return (vector)(((words)x & ~over) | ((words)broadcast(limit) & over));
}

/* exp(x) = power (1 + result), where `power` is one of 2. It needs |x| < 708. */
INLINE vector split_exp(vector x, vector *power)
{
    /* 1 / k!, from k = 13 down to 1: enough for the last digit within half of log 2. */
    static const double taylor[] = {
        1 / 6227020800.0, 1 / 479001600.0, 1 / 39916800.0, 1 / 3628800.0, 1 / 362880.0, 1 / 40320.0, 1 / 5040.0,
        1 / 720.0, 1 / 120.0, 1 / 24.0, 1 / 6.0, 1 / 2.0, 1,
    };
    vector rounded = madd(x, broadcast(0x1.71547652b82fep0), broadcast(ROUNDER)), k = rounded - ROUNDER;
    x = madd(k, broadcast(-LOG2_LOW), madd(k, broadcast(-LOG2_HIGH), x));
    vector sum = broadcast(taylor[0]);
    _Pragma("GCC unroll 12") for (int j = 1; j < 13; j++) sum = madd(sum, x, broadcast(taylor[j]));
    *power = (vector)((((words)rounded + 1023) & 2047) << 52);
    return sum * x;
}

INLINE vector vector_exp(vector x)
{
    vector power, rest = split_exp(x, &power);
    return madd(rest, power, power);
}

INLINE vector vector_expm1(vector x)
{
    vector power, rest = split_exp(-at_most(-at_most(x, 700), 700), &power);
    return madd(rest, power, power - 1);
}

/* With 1 + x = 2^k m and m near 1, log m = 2 atanh((m - 1) / (m + 1)), whose series is short. */
INLINE vector vector_log1p(vector x)
{
    vector whole = 1 + x;
    words exponent = ((words)whole - (words)broadcast(0.7071067811865476)) >> 52;
    vector m = (vector)((words)whole - exponent * ((int64_t)1 << 52));
    vector k = (vector)((words)broadcast(ROUNDER) + exponent) - ROUNDER;
    vector ratio = (m - 1) / (m + 1), square = ratio * ratio, sum = broadcast(2.0 / 21);
    _Pragma("GCC unroll 10") for (int j = 19; j > 0; j -= 2) sum = madd(sum, square, broadcast(2.0 / j));
    vector lost = (x - (whole - 1)) / whole; /* in rounding 1 + x */
    return madd(k, broadcast(LOG2_HIGH), madd(ratio, sum, madd(k, broadcast(LOG2_LOW), lost)));
}

INLINE vector ratio_of_septics(const double (*coefficients)[8], vector x)
{
    vector top = broadcast(coefficients[0][0]), bottom = broadcast(coefficients[1][0]);
    for (int j = 1; j < 8; j++) {
        top = madd(top, x, broadcast(coefficients[0][j]));
        bottom = madd(bottom, x, broadcast(coefficients[1][j]));
    }
    return top / bottom;
}

/* Wichura's algorithm AS 241, without its branch for probabilities within 1.4e-11 of 0 or 1. */
INLINE vector vector_ndtri(vector p)
{
    static const double middle[2][8] = {
        {2509.0809287301227, 33430.57558358813, 67265.7709270087, 45921.95393154987,
         13731.69376550946, 1971.5909503065513, 133.14166789178438, 3.3871328727963665},
        {5226.495278852854, 28729.085735721943, 39307.89580009271, 21213.794301586597,
         5394.196021424751, 687.1870074920579, 42.31333070160091, 1.0},
    }, tail[2][8] = {
        {0.0007745450142783414, 0.022723844989269184, 0.2417807251774506, 1.2704582524523684,
         3.6478483247632045, 5.769497221460691, 4.630337846156546, 1.4234371107496835},
        {1.0507500716444169e-09, 0.0005475938084995345, 0.015198666563616457, 0.14810397642748008,
         0.6897673349851, 1.6763848301838038, 2.053191626637759, 1.0},
    };
    vector q = p - 0.5;
    words sign = (words)q & INT64_MIN;
    vector size = (vector)((words)q ^ sign), depth = -vector_log1p(-0.5 - size);
    for (int lane = 0; lane < LANES; lane++)
        depth[lane] = sqrt(depth[lane]);
    words near = (words)(q * ratio_of_septics(middle, 0.180625 - q * q));
    words far = (words)ratio_of_septics(tail, depth - 1.6) ^ sign, is_far = (words)(size > 0.425);
    return (vector)((near & ~is_far) | (far & is_far));
}

#endif
