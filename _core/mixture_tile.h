/* A mixture of squared exponentials, each the fourth power of the one before, under an envelope.
 *
 * Each call handles one tile of the left points against the right points.
 */
#ifndef ASPDD_MIXTURE_TILE_H
#define ASPDD_MIXTURE_TILE_H

#include <stddef.h>

#include "dispatch.h"

enum { MIXTURE_TILE = 64, N_PARTS = 4 };

typedef struct {
    const double *left, *right; /* coordinates and then the envelope: n_axes + 1 rows, of n_left and n_right */
    const double *parts;        /* the weight of each */
    ptrdiff_t n_axes, n_left, n_right;
} Mixture;

/* For runs with themselves. The matrices are square, and the sums are (N_PARTS, n). */
typedef struct {
    const double *weights;   /* of the runs */
    double *excess;          /* it is multiplied by `slope` */
    double *whole, *slope;   /* the mixture, and the same with each part times its sharpness */
    double *by_part, *fits;  /* each part's column sums when multiplied by `excess`, and by the weights */
} MixtureSums;

/* `scratch` holds MIXTURE_TILE doubles for each axis, and for two more. */

/* out[q, p] = k(p, q). If `lower`, entries with q < p may be left out. */
ISA_DECLARE(void, mixture_tile, (const Mixture *mixture, ptrdiff_t first, int lower, double *scratch, double *out));

ISA_DECLARE(void, mixture_sums_tile,
            (const Mixture *mixture, ptrdiff_t first, double *scratch, const MixtureSums *sums));

#endif
