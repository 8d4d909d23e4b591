/* The map from a user's input x to its standard variable t; `InputMap` describes it. */
#ifndef ASPDD_INPUT_MAP_H
#define ASPDD_INPUT_MAP_H

#include <math.h>
#include <stddef.h>

enum { WARP_IDENTITY, WARP_LOG, WARP_ASINH };
enum { KNOT_WIDTH = 5 };

static inline double map_warp(int warp, double u)
{
    return warp == WARP_LOG ? log(u) : warp == WARP_ASINH ? asinh(u) : u;
}

/* The last knot at or below w, which lies within the knots. */
static inline const double *map_knot(const double *knots, ptrdiff_t n_knots, double w)
{
    while (n_knots > 1) {
        ptrdiff_t half = n_knots / 2;
        knots += knots[half * KNOT_WIDTH] <= w ? half * KNOT_WIDTH : 0;
        n_knots -= half;
    }
    return knots;
}

/* t from u = (x - shift) / scale. */
static inline double map_value(int warp, double gain, const double *knots, ptrdiff_t n_knots,
                               double u)
{
    if (n_knots == 0)
        return gain * map_warp(warp, u);
    double w = map_warp(warp, warp == WARP_LOG && u < 0 ? 0 : u);
    double first = knots[0], last = knots[(n_knots - 1) * KNOT_WIDTH];
    w = w < first ? first : w > last ? last : w;
    const double *k = map_knot(knots, n_knots, w);
    double d = w - k[0];
    return k[1] + d * (k[2] + d * (k[3] + d * k[4]));
}

/* dt/du. */
static inline double map_slope(int warp, double gain, const double *knots, ptrdiff_t n_knots,
                               double u)
{
    double inner = warp == WARP_LOG ? 1 / u : warp == WARP_ASINH ? 1 / hypot(1, u) : 1;
    if (n_knots == 0)
        return gain * inner;
    double w = map_warp(warp, u);
    if (!(w >= knots[0] && w <= knots[(n_knots - 1) * KNOT_WIDTH]))
        return 0;
    const double *k = map_knot(knots, n_knots, w);
    double d = w - k[0];
    return (k[2] + d * (2 * k[3] + 3 * d * k[4])) * inner;
}

#endif
