/* Exponentials and logarithms of vectors, good to the last digit or two. */
#ifndef ASPDD_ELEMENTARY_H
#define ASPDD_ELEMENTARY_H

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

#endif
