"""Every tuning number that the priors share. `bench/ablation.py` scores a change to one."""

# Sizes, which bound the time.
MOST_LEARNT = 1200  # runs from which a prior is learnt, at many factorisations each
MOST_HELD = 2500  # runs in a posterior, at one factorisation
FEWEST_SURPLUS = 1000  # runs beyond those, to be worth a correction rather than a larger posterior
LEARNT_COLUMNS = 6  # of many that share priors, from which those are learnt
TRIAL_OUTPUTS = 200  # of many, in a fit that only prepares for a later one
CHEAP_RUNS = 150  # beyond which searches are dear, and those that seldom pay are made less often
SEARCH_GROWTH = 1.4  # of the runs, from one search for a structure or a transform to the next
MOST_STEPS = 30  # of Newton's method on a prior's parameters
WARM_WORK = 4000  # steps times runs: more runs make a step dearer, and move the optimum less
SOLVED = 1e-12  # an error so near round-off that a better fit would not show
LOG_NOISE = -8.0  # the prior mean of the log noise variance: small, as most models are simulations
LAST_EFFORT = 1.5  # the networks' budget in a fit's last batch, as a multiple of the usual

# Model averaging. A prior's lag is how far it is behind the best, in log evidence for each value.
WEIGHT_RATE = 6.0  # a weight is exp(-this * lag); far under the runs, since no prior is the truth
NEGLIGIBLE_LAG = 0.5  # from which a weight, under 5%, is not worth its cost
TIED_LAG = 0.03  # within which the simpler choice is kept: exact terms, and the present scale
PARAMETRIC_BIAS = 3.0  # the true error over the expected one, of such a prior beside the others
MOST_EVIDENCE = 2.0  # that counts: fitting a flat stretch exactly earns much, and gains little
MOSTLY_NOISE = 0.85  # of the error under a transform, from which the evidence alone judges
NOISY_EVIDENCE = 3.0  # the evidence's weight there, since a prior with noise can be the truth
RESUMING_GAIN = 2.0  # the leader's expected error over a paused prior's, at which that one resumes
ROUGH_ERROR = 0.1  # from which a paused network learns from every batch
LAG_PER_DECADE = 0.25  # of the error under that: the most lag that counts towards its wait

# Transforms of an output.
POWERS = 0.0, 0.5, -0.5, -1.0, -2.0, 2.0  # an amplitude near a resonance has a simple power -2
CEILINGS = 1.0, 100.0  # of a share or a percentage
ASINH_UNITS = 1.0, 0.1, 0.01  # as shares of the values' spread
DISTINCT_SHARE = 0.5  # of the runs, that must have values of their own for any to be tried
LEAST_SPREAD = 0.01  # of the values' size: over less, every power is all but straight
# A prediction may pass the runs' range by that range times TRUSTED_ERROR over the fit's own error.
TRUSTED_ERROR, BEYOND_THE_RUNS = 0.01, (0.05, 2.0)

# Many outputs share priors in bands of like difficulty.
MOST_BANDS = 3  # each costs a fit
BAND_WIDTH = 4.0  # the least, in the log of the squared residuals

# Or a few outputs that span the rest get priors of their own.
MOST_LEADING = 20  # outputs; they are tried once there are three runs for each
ROUGH_SERIES = 3e-3  # the median error under shared priors, from which that is tried
LEADING_GAIN = 3.0  # by which a trial on two of them must beat the shared priors' error

# The reference sample, over which variances are averaged.
REACH = 4.5  # Gaussian standard deviations: how far out a model is promised to be run
REFERENCE_POINTS = 400, 600  # the least and the most; between, one for each run
OVERSAMPLING = 12  # points drawn for each that is kept, so that rare corners are on offer
MOST_COORDINATES = 200_000  # of those drawn
GUIDES = 2  # the priors with the best evidence, whose variances say where to draw
PEAK_POINTS = 512  # in each step of the search for where the variance gathers
PEAK_POWERS = 1, 1.5, 2, 2  # of the deviations, by step: at first, squares would rest on one point
FAR_PEAK = 2.5  # Gaussian standard deviations, from which that place gets points of its own
FAR_POINTS = 64  # beyond the reach
FAR_FLATTENING = 0.25  # the power of their prior variance by which they are drawn

# From the posterior variance to `error`: the log of the factor is a weighted sum of some signs.
# `bench/calibrate.py` fits these weights.
INFLATION_WEIGHTS = {
    "constant": 0.15,
    "trained": -1.66,  # the weight of networks
    "optimism": 0.12,  # how much worse new runs were forecast than runs left out, as a log
    "occam": 1.29,  # how far the runs have narrowed down the parameters, for each value
    "kurtosis": 0.21,  # of the residuals, as a log: a few surprising runs outweigh the rest
    "isolated_chi2": 0.06,  # of the most isolated quarter of the runs, over that of all, as a log
    "local_chi2": 0.3,  # the same of the runs nearest to where the error is expected
    "size": -0.36,  # a tenth of the log of the expected error
    "runs": -0.08,  # as a log
    "trained_occam": 7.06,  # the product of those two: a large network can fit anything
    # The disagreement is the distance of the nearest other prior over the expected error, as a log.
    "trained_disagreement": 0.33,
    "sharp_disagreement": 0.13,  # times the decades by which the noise is under the error
}
NOISE_POWER = 0.25  # of that factor, for what looks like noise, which the runs measure well
UNTESTED_OPTIMISM = 4.0  # before any batch has been forecast
FEWEST_FORECASTS = 8  # in each of the two stretches that measure it, if there are so many
OPTIMISM_RANGE = 0.1, 50.0  # so that one freak run cannot decide
LEAST_VARIANCE = 0.02  # of a posterior, as a share of its noise variance
COVERED = 100.0  # times the variance at left-out runs: any more lies where the law has no runs
FEWEST_RUNS = 4  # with fewer, nothing tells a fit from a coincidence

# The projection on terms.
FIRST_TERMS = 500  # or two for each run, if that is more
TERM_GROWTH = 4  # from one try to the next
MOST_TERMS = 150_000  # of each product
GAP_SHARE = 0.03  # of the error, that may come from terms never computed
DROPPED_SHARE = 0.01  # of the error, that may come from terms dropped as negligible
ROUND_OFF = 1e-24  # a mean square that is not worth any term

# A stand-in with a closed form, for a mean that has none.
STAND_IN_GROWTH = 2.5  # of its runs, from one stage to the next
STAND_IN_RUNS = 700  # the fewest at which it ends short of its aim, and the most it learns from
MOST_STAND_IN_RUNS = 2400  # for a fit of many runs, or if tol is in sight
STAND_IN_EXPLORED = 400  # runs, beyond which it tries no other structures
CLOSE_GAP = 3.0  # times the least gap, within which a prior goes on to the next stage
POOR_START = 0.01  # of the variance: with a larger gap, it starts from the model's first runs only
EXPLORING_GROUPS = 4  # with more separately fitted outputs, it tries no other structures at all
STAND_IN_POINTS = 2**12  # on which it is tested, and as many that it picks its runs from
STAND_IN_REACH = 7.0  # Gaussian standard deviations
STAND_IN_SHARE = 0.3  # of the posterior's error, at which it is near enough
PURSUIT_POINTS, MOST_PURSUIT_POINTS = 256, 2**16  # for each run and in all, that then refine it

# The correction by runs beyond those held.
CANDIDATE_TERMS = 20_000  # of each product, which are screened against the residuals
MOST_CORRECTED = 2000  # terms, at a cost quadratic in them
SIGNIFICANT = 9.0  # squared standard errors, from which a term is plainly in the residuals
WORTH_CORRECTING = 0.03  # the least prior variance of a correction, in units of 1 / runs
HELD_OUT_SHARE = 0.1  # of the runs, to measure the error

# Draws.
SCALE_SPREAD = 0.5  # of the log of a draw's size: half that of `error` about the true one
DETAIL_POWER = 0.25  # from an input's expected part in the error to that in its total effect
COHERENT_SHARE = 0.2  # of the draws, which err the same way everywhere, as along a missed ridge
HOLDING_GAP = 0.5  # of the posterior's error: with no larger gap, the polynomial answers for it
NEGLIGIBLE_GAP = 1e-10  # as it does with this share of the variance, which no sample could show

# The simplest explanation.
MOST_SIMPLE = 300  # terms in it, and terms of the fit that it may draw on
MAIN_ORDERS = 12  # the most terms of each single input that are on offer
RUNS_PER_TERM = 5  # with fewer, choosing the terms makes their residuals look too small
TERM_PENALTY = 6.0  # in twice the log likelihood: noise passes it one time in seventy
LOOK_AHEAD = 10  # terms tried in vain before the search ends
ALIASED = 1e-8  # of a term's square at the runs: with less left by those before it, it is not new
LOO_BIAS = 0.25  # times the Occam factor: the log likelihood by which a learnt prior's own
# leave-one-out residuals are too good, since its parameters have seen every run

# Noise.
LEAST_NOISE = 1e-8  # of the variance; less is the round-off of a fit
RARELY = 1e-3  # the chance of a false alarm in a test of the residuals
UNEVEN = 2.0  # the ratio of the noise in two thirds of the runs, from which it is worth a note
VISIBLE_NOISE = 0.01  # of the variance, from which the same holds
