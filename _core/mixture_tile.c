#include "mixture_tile.h"

#include "elementary.h"
#include "strip.h"

/* The offset keeps the powers clear of subnormal numbers, which are slow. */
INLINE vector narrower(vector bell)
{
    vector square = madd(bell, bell, broadcast(1e-60));
    return square * square;
}

/* The widest squared exponential between a strip and right point q. It is no less than exp(-100). */
INLINE Strip bells(const Mixture *mixture, const Strip *left, ptrdiff_t q)
{
    Strip squares = filled(0);
    for (ptrdiff_t i = 0; i < mixture->n_axes; i++) {
        vector right = broadcast(mixture->right[i * mixture->n_right + q]);
        EACH_VECTOR(v) {
            vector apart = left[i].part[v] - right;
            squares.part[v] = madd(apart, apart, squares.part[v]);
        }
    }
    EACH_VECTOR(v) squares.part[v] = vector_exp(-0.5 * at_most(squares.part[v], 200));
    return squares;
}

INLINE vector envelope(const Mixture *mixture, const Strip *left, ptrdiff_t q, int v)
{
    return left[mixture->n_axes].part[v] * mixture->right[mixture->n_axes * mixture->n_right + q];
}

void ISA_NAME(mixture_tile)(const Mixture *given, ptrdiff_t first, int lower, double *scratch, double *out)
{
    const Mixture mixture = *given; /* which no store can change */
    Strip *left = on_cache_line(scratch);

    for (ptrdiff_t p = first; p < least(first + MIXTURE_TILE, mixture.n_left); p += STRIP) {
        ptrdiff_t width = least(STRIP, mixture.n_left - p);
        gather(left, mixture.left + p, mixture.n_left, mixture.n_axes + 1, width);
        for (ptrdiff_t q = lower ? p : 0; q < mixture.n_right; q++) {
            Strip values = bells(&mixture, left, q);
            EACH_VECTOR(v) {
                vector part = values.part[v], total = mixture.parts[0] * part;
                for (int m = 1; m < N_PARTS; m++)
                    total = madd(broadcast(mixture.parts[m]), part = narrower(part), total);
                values.part[v] = total * envelope(&mixture, left, q, v);
            }
            scatter(out + q * mixture.n_left + p, &values, 0, 1, width);
        }
    }
}

void ISA_NAME(mixture_sums_tile)(const Mixture *given, ptrdiff_t first, double *scratch, const MixtureSums *sums)
{
    const Mixture mixture = *given;
    ptrdiff_t n = mixture.n_left;
    Strip *left = on_cache_line(scratch);

    for (ptrdiff_t p = first; p < least(first + MIXTURE_TILE, n); p += STRIP) {
        ptrdiff_t width = least(STRIP, n - p);
        _Alignas(64) Strip by_part[N_PARTS] = {0}, fits[N_PARTS] = {0}, excess, whole, slope;
        gather(left, mixture.left + p, n, mixture.n_axes + 1, width);
        for (ptrdiff_t q = 0; q < n; q++) {
            Strip widest = bells(&mixture, left, q);
            gather(&excess, sums->excess + q * n + p, 0, 1, width);
            whole = slope = filled(0);
            for (int v = 0; v < VECTORS; v++) {
                vector bell = widest.part[v], height = envelope(&mixture, left, q, v);
                for (int m = 0; m < N_PARTS; m++, bell = narrower(bell)) {
                    vector part = mixture.parts[m] * height * bell;
                    whole.part[v] += part;
                    slope.part[v] = madd(broadcast(1 << 2 * m), part, slope.part[v]);
                    by_part[m].part[v] = madd(part, excess.part[v], by_part[m].part[v]);
                    fits[m].part[v] = madd(part, broadcast(sums->weights[q]), fits[m].part[v]);
                }
                excess.part[v] *= slope.part[v];
            }
            scatter(sums->excess + q * n + p, &excess, 0, 1, width);
            scatter(sums->whole + q * n + p, &whole, 0, 1, width);
            scatter(sums->slope + q * n + p, &slope, 0, 1, width);
        }
        scatter(sums->by_part + p, by_part, n, N_PARTS, width);
        scatter(sums->fits + p, fits, n, N_PARTS, width);
    }
}
