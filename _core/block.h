/* The block of points whose table of polynomials is made at once, for evaluation and projection. */
#ifndef ASPDD_BLOCK_H
#define ASPDD_BLOCK_H

#include "expansion.h"
#include "simd.h"

#define VECTORS 4
#define BLOCK (VECTORS * LANES)
#define APART static __attribute__((noinline)) /* so that its loops have the registers to themselves */
#define UNROLLED _Pragma("GCC unroll 16")

INLINE ptrdiff_t smaller(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

INLINE void *aligned(double *scratch) { return (void *)(((uintptr_t)scratch + 63) & ~(uintptr_t)63); }

/* The table, (n_rows, BLOCK), at `count` points in the standard variables. The last one repeats. */
void ISA_NAME(table_block)(const basis_t *, ptrdiff_t count, const double *t, double *block);

#endif
