/* What a unit makes of the weighted sum of its sources, and the slope of that. */
#ifndef ASPDD_ACTIVATION_H
#define ASPDD_ACTIVATION_H

#include <math.h>
#include <stdint.h>

#include "network.h"
#include "simd.h"

typedef uint64_t bits __attribute__((vector_size(8 * LANES)));

INLINE vector inverse_root(vector square)
{
#if LANES == 8
    /* Two of Newton's steps from 14 bits are four times as fast as a root and a division. */
    vector guess = _mm512_rsqrt14_pd(square);
    for (int step = 0; step < 2; step++)
        guess = madd(0.5 * guess, madd(-square * guess, guess, broadcast(1)), guess);
    return guess;
#else
    for (int lane = 0; lane < LANES; lane++)
        square[lane] = sqrt(square[lane]);
    return 1 / square;
#endif
}

/* Taylor's series about the nearest multiple of pi. */
INLINE vector sine(vector a, vector *cosine)
{
    const double rounder = 0x1.8p52, pi[2] = {0x1.921fb5p1, 0x1.110b4611a6263p-25};
    vector shifted = madd(a, broadcast(0.3183098861837907), broadcast(rounder)), turns = shifted - rounder;
    vector rest = madd(turns, broadcast(-pi[1]), madd(turns, broadcast(-pi[0]), a)), square = rest * rest;
    vector odd = broadcast(1), even = broadcast(1);
    _Pragma("GCC unroll 10") for (int k = 20; k > 0; k -= 2) {
        odd = madd(odd, square * (-1.0 / (k * (k + 1))), broadcast(1));
        even = madd(even, square * (-1.0 / (k * (k - 1))), broadcast(1));
    }
    bits sign = (bits)shifted << 63;
    *cosine = (vector)((bits)even ^ sign);
    return (vector)((bits)(odd * rest) ^ sign);
}

INLINE vector activated(int activation, vector a, vector *slope)
{
    if (activation == SINE)
        return sine(a, slope);
    if (activation == LINEAR) {
        *slope = broadcast(1);
        return a;
    }
    if (activation == SQUARE) {
        *slope = a;
        return 0.5 * a * a;
    }
    vector square = madd(a, a, broadcast(1)), inverse = inverse_root(square);
    if (activation == STEP) {
        *slope = inverse * inverse * inverse;
        return a * inverse;
    }
    *slope = madd(0.5 * a, inverse, broadcast(0.5));
    return 0.5 * madd(square, inverse, a - 1);
}

#endif
