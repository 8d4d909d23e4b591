#include "network_pass.h"

static double *copy_out(double *out, ptrdiff_t out_stride, const double *rows, ptrdiff_t n_rows, ptrdiff_t count)
{
    for (ptrdiff_t k = 0; k < n_rows; k++, out += out_stride)
        memcpy(out, rows + k * NETWORK_TILE, count * sizeof(double));
    return out;
}

void ISA_NAME(network_tile)(const Network *network, const double *weights, const Points *points, ptrdiff_t first,
                            int factors, double *scratch, double *out)
{
    ptrdiff_t n = points->n, count = n - first < NETWORK_TILE ? n - first : NETWORK_TILE;
    Pass pass = new_pass(network, count, NETWORK_TILE, &scratch);
    if (!factors) {
        copy_out(out + first, n, forward(network, weights, points, first, count, &pass, 0), 1, count);
        return;
    }
    out = copy_out(out + first, n, forward(network, weights, points, first, count, &pass, 1), 1, count);
    backward(network, weights, &pass);
    out = copy_out(out, n, pass.sensitivities, network->n_inputs, count);
    out = copy_out(out, n, pass.left, network->n_rows, count);
    copy_out(out, n, pass.right + network->n_inputs * NETWORK_TILE, network->n_units - network->n_inputs, count);
}
