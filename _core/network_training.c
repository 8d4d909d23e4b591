/* Levenberg-Marquardt steps with geodesic acceleration, and MacKay's updates of the variances.
 *
 * Weights are measured in their prior standard deviations, so the objective is
 * |y - f|^2 / noise + |weights|^2.
 */
#include <stdlib.h>

#include "jacobian.h"

enum { FIRST_UPDATE = 9, UPDATE_EVERY = 3, MOST_TRIALS = 8 };
static const double PROBE = 0.1; /* of a step, over which its curvature is measured */
static const double LEAST_NOISE = 1e-13, LEAST_VARIANCE = 1e-10, MOST_VARIANCE = 1e8;
static const double INERTIA = 1e-4; /* weights' worth, which keeps an idle group's variance */

typedef struct {
    const Trainee *trainee;
    const Points *points;
    const double *y;
    Pass pass;
    Jacobian jacobian;
    int by_weights; /* which side the linear systems are solved on */
    ptrdiff_t size, stride;
    double *gram, *root, *lower, *chunk;
    double *spreads, *scaled, *move, *bent, *trial; /* for each weight */
    double *residuals, *changed, *along, *side, *spare; /* for each run */
    double *sums; /* a vector for each row */
} Work;

/* Gives the sum of the squares of y - f. */
static double misfit(Work *work, const double *weights, double *residuals)
{
    ptrdiff_t n = work->points->n;
    const double *f = forward(&work->trainee->network, weights, work->points, 0, n, &work->pass, 1);
    for (ptrdiff_t p = 0; p < n; p++)
        residuals[p] = work->y[p] - f[p];
    return dot(residuals, residuals, 0, work->pass.size);
}

static double penalty(const Work *work, const double *weights)
{
    double sum = 0;
    for (ptrdiff_t e = 0; e < work->jacobian.n_weights; e++)
        sum += weights[e] * weights[e] / (work->spreads[e] * work->spreads[e]);
    return sum;
}

/* About the weights of the last forward pass, which must be the trainee's. */
static void linearise(Work *work)
{
    const Trainee *trainee = work->trainee;
    ptrdiff_t n = work->points->n;
    backward(&trainee->network, trainee->weights, &work->pass);
    EACH_BLOCK(b, &work->jacobian)
    for (ptrdiff_t r = 0; r < b->n_rows; r++) {
        double spread = sqrt(trainee->variances[trainee->groups[b->first_row + r]]);
        double *left = work->pass.left + (b->first_row + r) * work->pass.stride;
        scale_row(left, spread, 0, work->pass.size);
        memset(left + n, 0, (work->pass.size - n) * sizeof(double));
        for (ptrdiff_t e = b->first_weight + r * b->width; e < b->first_weight + (r + 1) * b->width; e++)
            work->spreads[e] = spread, work->scaled[e] = trainee->weights[e] / spread;
    }
    if (work->by_weights)
        gram_of_weights(&work->jacobian, work->chunk, work->gram);
    else
        gram_of_runs(&work->jacobian, work->gram);
}

/* The move that minimises |target - J move|^2 + ridge |move + pull scaled|^2, given that root. */
static void best_move(Work *work, const double *target, double ridge, double pull, double *move)
{
    const Jacobian *jacobian = &work->jacobian;
    ptrdiff_t padded = network_padded(jacobian->n_weights);
    if (work->by_weights) {
        transposed_times(jacobian, target, work->spare, move);
        add_multiple(move, -ridge * pull, work->scaled, 0, padded);
        solve(work->root, move, work->size, work->stride);
        return;
    }
    memcpy(work->side, target, work->size * sizeof(double));
    if (pull) {
        times(jacobian, work->scaled, work->spare);
        add_multiple(work->side, pull, work->spare, 0, work->size);
    }
    solve(work->root, work->side, work->size, work->stride);
    transposed_times(jacobian, work->side, work->spare, move);
    add_multiple(move, -pull, work->scaled, 0, padded);
}

/* Gives the new misfit. The last forward pass is then at the trainee's weights. */
static double step(Work *work, double squares)
{
    const Trainee *trainee = work->trainee;
    double *weights = trainee->weights, *state = trainee->state, *trial = work->trial;
    double noise = state[NOISE], objective = squares / noise + penalty(work, weights);
    ptrdiff_t n_weights = work->jacobian.n_weights;
    for (int count = 0; count < MOST_TRIALS; count++, state[DAMPING] = 4 * state[DAMPING] + 1e-3) {
        double stiffness = 1 + state[DAMPING];
        if (!cholesky(work->gram, noise * stiffness, work->root, work->size, work->stride))
            continue;
        best_move(work, work->residuals, noise * stiffness, 1 / stiffness, work->move);
        for (ptrdiff_t e = 0; e < n_weights; e++)
            trial[e] = weights[e] + PROBE * work->move[e] * work->spreads[e];
        misfit(work, trial, work->changed);
        times(&work->jacobian, work->move, work->along);
        for (ptrdiff_t p = 0; p < work->points->n; p++)
            work->changed[p] = ((work->residuals[p] - work->changed[p]) / PROBE - work->along[p]) / PROBE;
        best_move(work, work->changed, noise * stiffness, 0, work->bent);
        for (ptrdiff_t e = 0; e < n_weights; e++)
            trial[e] = weights[e] + (work->move[e] - work->bent[e]) * work->spreads[e];
        double reached = misfit(work, trial, work->changed);
        if (reached / noise + penalty(work, trial) < objective) {
            memcpy(weights, trial, n_weights * sizeof(double));
            memcpy(work->residuals, work->changed, work->points->n * sizeof(double));
            state[DAMPING] /= 3;
            return reached;
        }
    }
    state[DAMPING] = fmin(state[DAMPING], 1e12);
    return misfit(work, weights, work->residuals);
}

/* Sets the cost, and how many weights the runs determine, by the last linearisation. */
static int assess(Work *work, double squares)
{
    const Trainee *trainee = work->trainee;
    const Jacobian *jacobian = &work->jacobian;
    double noise = trainee->state[NOISE];
    if (!cholesky(work->gram, noise, work->root, work->size, work->stride))
        return 0;
    double cost = (squares / noise + penalty(work, trainee->weights) + (jacobian->n_runs - work->size) * log(noise)) / 2;
    for (ptrdiff_t i = 0; i < work->size; i++)
        cost += log(work->root[i * work->stride + i]);
    trainee->state[COST] = cost;

    invert_root(work->root, work->lower, work->size, work->stride);
    memset(trainee->determined, 0, trainee->n_groups * sizeof(double));
    if (work->by_weights) {
        memset(work->bent, 0, work->size * sizeof(double));
        for (ptrdiff_t k = 0; k < work->size; k++)
            for (ptrdiff_t e = 0; e <= k; e += LANES)
                *AT(work->bent + e) += *AT(work->lower + k * work->stride + e) * *AT(work->lower + k * work->stride + e);
        memset(work->bent + jacobian->n_weights, 0, (work->size - jacobian->n_weights) * sizeof(double));
    } else {
        memset(work->sums, 0, trainee->network.n_rows * sizeof(vector));
        traces_by_row(jacobian, work->lower, AT(work->sums));
    }
    EACH_BLOCK(b, jacobian)
    for (ptrdiff_t r = 0; r < b->n_rows; r++) {
        double count = work->by_weights ? b->width : lane_sum(AT(work->sums)[b->first_row + r]);
        for (ptrdiff_t j = 0; work->by_weights && j < b->width; j++)
            count -= noise * work->bent[b->first_weight + r * b->width + j];
        trainee->determined[trainee->groups[b->first_row + r]] += fmax(count, 0);
    }
    return isfinite(cost);
}

/* Each goes half of the way to its fixed point, in logarithms. */
static void update_variances(Work *work, double squares)
{
    const Trainee *trainee = work->trainee;
    double *sums = work->sums, freedom = work->points->n;
    memset(sums, 0, trainee->n_groups * sizeof(double));
    EACH_BLOCK(b, &work->jacobian)
    for (ptrdiff_t e = 0; e < b->n_rows * b->width; e++) {
        double weight = trainee->weights[b->first_weight + e];
        sums[trainee->groups[b->first_row + e / b->width]] += weight * weight;
    }
    for (ptrdiff_t g = 0; g < trainee->n_groups; g++) {
        double variance = trainee->variances[g];
        double wanted = (sums[g] + INERTIA * variance) / (trainee->determined[g] + INERTIA);
        trainee->variances[g] = fmin(fmax(sqrt(variance * wanted), LEAST_VARIANCE), MOST_VARIANCE);
        freedom -= trainee->determined[g];
    }
    trainee->state[NOISE] = fmax(sqrt(trainee->state[NOISE] * squares / fmax(freedom, 1)), LEAST_NOISE);
}

static ptrdiff_t scratch_size(const Work *work)
{
    const Network *network = &work->trainee->network;
    ptrdiff_t by_run = network_tile_scratch(network) / NETWORK_TILE + 5;
    return by_run * network_stride(work->points->n) + (3 * work->size + NETWORK_CHUNK) * work->stride
        + 5 * network_padded(network->n_weights) + LANES * network->n_rows + work->trainee->n_groups;
}

static void lay_out(Work *work, double **scratch)
{
    const Network *network = &work->trainee->network;
    ptrdiff_t n = work->points->n;
    work->pass = new_pass(network, n, network_stride(n), scratch);
    double **matrices[] = {&work->gram, &work->root, &work->lower};
    double **by_weight[] = {&work->spreads, &work->scaled, &work->move, &work->bent, &work->trial};
    double **by_run[] = {&work->residuals, &work->changed, &work->along, &work->side, &work->spare};
    for (int k = 0; k < 3; k++)
        *matrices[k] = taken(scratch, work->size * work->stride);
    for (int k = 0; k < 5; k++) {
        *by_weight[k] = taken(scratch, network_padded(network->n_weights));
        *by_run[k] = taken(scratch, network_padded(n));
    }
    work->chunk = taken(scratch, NETWORK_CHUNK * work->stride);
    work->sums = taken(scratch, LANES * network->n_rows + work->trainee->n_groups);
}

int ISA_NAME(network_train)(const Trainee *trainee, const Points *points, const double *y, int steps)
{
    const Network *network = &trainee->network;
    /* The runs' Gram matrix is the cheaper to form, so the weights must be well fewer. */
    Work work = {.trainee = trainee, .points = points, .y = y, .by_weights = 4 * network->n_weights <= 3 * points->n};
    work.size = network_padded(work.by_weights ? network->n_weights : points->n);
    work.stride = network_stride(work.size);
    double *memory = calloc(scratch_size(&work), sizeof(double)), *scratch = memory;
    if (!memory)
        return 0;
    lay_out(&work, &scratch);
    Block blocks[network->n_layers + 1];
    work.jacobian = new_jacobian(network, &work.pass, points->n, blocks);

    double squares = misfit(&work, trainee->weights, work.residuals);
    int sound = isfinite(squares);
    for (int count = 0; sound && count < steps; count++) {
        int taken_before = (int)trainee->state[STEPS_TAKEN]++;
        if (count && taken_before >= FIRST_UPDATE && taken_before % UPDATE_EVERY == 0 && assess(&work, squares))
            update_variances(&work, squares);
        linearise(&work);
        squares = step(&work, squares);
    }
    if (sound)
        linearise(&work);
    if (!sound || !assess(&work, squares))
        trainee->state[COST] = INFINITY;
    free(memory);
    return 1;
}
