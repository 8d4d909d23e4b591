/* Strips of points that fill eight vector registers, for the kernels between two sets of points. */
#ifndef ASPDD_STRIP_H
#define ASPDD_STRIP_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "simd.h"

/* A strip of left points fills eight registers; a strip by a chunk of right points fits in L1. */
enum { VECTORS = 8, STRIP = VECTORS * LANES, CHUNK = 24 };
#define EACH_VECTOR(v) _Pragma("GCC unroll 8") for (int v = 0; v < VECTORS; v++)

typedef struct {
    vector part[VECTORS];
} Strip;

INLINE ptrdiff_t least(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

INLINE Strip filled(double value)
{
    Strip strip;
    EACH_VECTOR(v) strip.part[v] = broadcast(value);
    return strip;
}

/* Copies `width` columns of `count` rows; the rest of each strip is zero. */
INLINE void gather(Strip *strips, const double *rows, ptrdiff_t stride, ptrdiff_t count, ptrdiff_t width)
{
    for (ptrdiff_t k = 0; k < count; k++) {
        if (width == STRIP) {
            EACH_VECTOR(v) strips[k].part[v] = ((const vector *)(rows + k * stride))[v];
        } else {
            strips[k] = filled(0);
            memcpy(strips + k, rows + k * stride, width * sizeof(double));
        }
    }
}

INLINE void scatter(double *rows, const Strip *strips, ptrdiff_t stride, ptrdiff_t count, ptrdiff_t width)
{
    for (ptrdiff_t k = 0; k < count; k++)
        if (width == STRIP)
            EACH_VECTOR(v) ((vector *)(rows + k * stride))[v] = strips[k].part[v];
        else
            memcpy(rows + k * stride, strips + k, width * sizeof(double));
}

INLINE Strip *on_cache_line(double *scratch) { return (Strip *)(((uintptr_t)scratch + 63) / 64 * 64); }

#endif
