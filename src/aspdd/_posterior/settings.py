"""Every tuning number that the priors share. `bench/ablation.py` scores a change to one."""

# Sizes, which bound the time.
MOST_LEARNT = 1200  # runs from which a prior is learnt, at many factorisations each
MOST_HELD = 2500  # runs in a posterior, at one factorisation
FEWEST_SURPLUS = 1000  # runs beyond those, to be worth a correction rather than a larger posterior
LEARNT_COLUMNS = 6  # of many, which stand for them while their priors are learnt
TRIAL_OUTPUTS = 200  # of many, in a fit that only prepares for a later one
RELEARNING = 1.4  # the growth of the runs at which the priors are learnt again, unasked
SOLVED = 1e-12  # an error so near round-off that a better prior would not show

# The race among the priors. A lag is in log evidence for each value.
DECISIVENESS = 6.0  # a weight is exp(-this * lag); far under the runs, since no prior is the truth
OUT_OF_THE_RACE = 0.5  # the lag at which a weight, under 5%, is not worth its cost
RECALL = 2.0  # the leader's expected error over that of one that sits out, at which it comes back
DECISIVE_RUNS = 300  # beyond which a lag means a longer wait
CHEAP_RUNS = 150  # up to which a prior explores on both scales
MOSTLY_NOISE = 0.85  # of the error under a transform, from which the evidence alone judges
NOISY_EVIDENCE = 3.0  # and counts so many times, since a prior with noise can be the truth
MOST_EVIDENCE = 2.0  # that counts: fitting a flat stretch exactly earns much, and gains little

NO_CLOSED_FORM = 0.03  # added to the lag of a network or a transform, so that a tie goes to terms
ROUGH, LAG_A_DECADE = 0.1, 0.25  # a network waits as for no more lag than the error is under that
OTHER_SCALE = 0.15  # added to the lag of a prior on another scale than the leader's, as it waits
LAST_EFFORT, LEAST_EFFORT = 1.5, 0.25  # of a prior in a fit's last race, and of one far behind

# Transforms of an output.
POWERS = 0.0, 0.5, -0.5, -1.0, -2.0, 2.0  # an amplitude near a resonance has a simple power -2
CEILINGS = 1.0, 100.0  # of a share or a percentage
ASINH_UNITS = 1.0, 0.1, 0.01  # as shares of the values' spread
LEAST_SPREAD = 0.01  # of the values' size: over less, every power is all but straight
PICKING_COST = 4.0  # in log evidence, of one among all those that are not the logarithm or logit
LEAST_PROMISE = 0.05  # in lag, for any other to be tried
RETRY = 1.5  # the growth of the runs from one proposal to the next
# A prediction may pass the runs' range by that range times TRUSTED_ERROR over the fit's own error.
TRUSTED_ERROR, BEYOND_THE_RUNS = 0.01, (0.05, 2.0)

# Many outputs share priors in bands of like difficulty.
MOST_BANDS = 3  # each costs a fit
BAND_WIDTH = 4.0  # the least, in the log of the squared residuals

# Or a few outputs that span the rest get priors of their own.
MOST_LEADING = 20
FEWEST_FOR_LEADING, ROUGH_SERIES = 60, 3e-3  # the runs and the shared error from which it is tried
LEADING_GAIN = 3.0  # over the shared error, that the combination and a first output must promise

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
    "constant": 0.28,
    "parametric": 0.49,  # the weight of priors that trust one form everywhere
    "trained": -0.62,  # the same of networks
    "trained_optimism": -0.03,  # that weight times the optimism below
    "optimism": 0.15,  # how much worse new runs were forecast than runs left out, as a log
    "occam": 0.73,  # how far the runs have narrowed down the parameters, for each value
    "kurtosis": 0.25,  # of the residuals, as a log: a few surprising runs outweigh the rest
    "isolated_chi2": 0.38,  # of the most isolated quarter of the runs, over that of all, as a log
    "local_chi2": 0.25,  # the same of the runs nearest to where the error is expected
    "disagreement": 0.34,  # of the nearest other prior, over the expected error, as a log
    "size": -0.16,  # a tenth of the log of the expected error
    "runs": -0.24,  # as a log
}
NOISE_POWER = (
    0.25  # of that factor, for the part that looks like noise, which the runs measure well
)
UNTESTED_OPTIMISM = 4.0  # before any batch has been forecast
OPTIMISM_RANGE = 0.1, 50.0  # so that one freak run cannot rule
SHORTEST_RECORD = 8  # forecasts in each of two stretches, if there are so many
LEAST_DOUBT = 0.02  # of the noise: no fit is surer than that
COVERED = 100.0  # the most by which the law's variance exceeds that at runs which cover it
FEWEST_RUNS = 4  # with fewer, nothing tells a fit from a coincidence

# The projection on terms.
FIRST_TERMS = 500  # or two for each run, if that is more
TERM_GROWTH = 4  # from one try to the next
MOST_TERMS = 150_000  # of each product, for up to so many columns; with more, fewer in proportion
FULL_COLUMNS = 20
GAP_SHARE = 0.03  # of the error, that may come from terms never computed
DROPPED_SHARE = 0.01  # of the error, that may come from terms dropped as negligible
ROUND_OFF = 1e-24  # a mean square that is not worth any term

# A stand-in with a closed form, for a mean that has none.
STAND_IN_GROWTH, STAND_IN_RUNS, MOST_STAND_IN_RUNS = 2.5, 700, 2400  # the last if tol is in sight
STAND_IN_EXPLORED = 400  # runs, beyond which it tries no other structures
STAND_IN_LEARNT = 800  # of its runs, from which it learns
POOR_START = 0.1  # of the variance: a gap from which it keeps only the first of the model's runs
EXPLORING_GROUPS = 4  # with more outputs of their own, it never does
STAND_IN_POINTS = 2**12  # on which it is tested, and as many that it picks its runs from
STAND_IN_REACH = 7.0  # Gaussian standard deviations
STAND_IN_SHARE = 0.3  # of the posterior's error, at which it is near enough
NEAR_TOL = 5.0  # times tol: a gap from which more of its runs are worth a try in any case
LEAST_GROWTH = 1.5  # of its runs, to be worth another fit

# The correction by runs beyond those held.
CANDIDATE_TERMS = 20_000  # of each product, which are screened against the residuals
MOST_CORRECTED = 2000  # terms, at a cost quadratic in them
SIGNIFICANT = 9.0  # squared standard errors, from which a term is plainly in the residuals
WORTH_CORRECTING = 0.03  # a coefficient's variance, over that which the runs would leave it
HELD_OUT_SHARE, MOST_HELD_OUT = 0.1, 10_000  # of the runs, to measure the error to a few percent

# Draws.
SCALE_SPREAD = 0.5  # of the log of a draw's size: half that of `error` about the true one
COHERENT_SHARE = 0.2  # of the draws, which err the same way everywhere, as along a missed ridge
HOLDING_GAP = 0.5  # of the posterior's error: with no larger gap, the polynomial answers for it
NEGLIGIBLE_GAP = 1e-10  # as it does with this share of the variance, which no sample could show

# The simplest explanation.
MOST_SIMPLE = 300  # terms in it, and terms of the fit that it may draw on
MAIN_TERMS, MAIN_ORDERS = 1000, 12  # the most terms of one input on offer, in all and for each
RUNS_A_TERM = 5  # with fewer, the choice of terms flatters the residuals
TERM_PENALTY = 6.0  # in twice the log likelihood: noise passes it one time in seventy
LOOK_AHEAD = 10  # terms tried in vain before the search ends
ALIASED = 1e-8  # of a term's square at the runs: with less left by those before it, it is not new
FLATTERY = 0.25  # of the Occam factor, by which a learnt prior's own residuals are too good

# Noise.
LEAST_NOISE = 1e-8  # of the variance; less is the round-off of a fit
RARELY = 1e-3  # the chance of a false alarm in a test of the residuals
UNEVEN = 2.0  # the ratio of the noise in two thirds of the runs, from which it is worth a note
VISIBLE_NOISE = 0.01  # of the variance, from which the same holds
