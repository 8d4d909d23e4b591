"""Every tuning number of the choice of runs. `bench/ablation.py` scores a change to one."""

DEFAULT_BUDGET = 1000

# Batches.
FIRST_RUNS = 16, 100  # the least and the most; between, two for each input and four more
WIDTHS = 1.3, 2.5  # of the first runs' scores under a goal, whose event may lie far out
SMALLEST_BATCH = 8  # fewer could not test the fit that chose them
GROWTH = 1.3  # of the runs: a fit then ends within 30% of the fewest that would do
# Fits grow costly, so batches widen while the end is not in sight, or only round-off is left.
CHEAP_RUNS, FAR, FAR_GROWTH = 150, 10.0, 1.5  # past so many runs, and so many times tol
SOLVED_GROWTH = 2.0
STAGE_GROWTH, FIRST_STAGE = 1.6, 32  # of given runs, which cost nothing to take in larger steps
STRATUM_ROWS = 12  # of each level of a large table, and each end of a column, that are learnt from
NOTED_GAP = 1e-3  # of the variance: a polynomial that is nearer to its posterior needs no note

# The choice of a batch.
EXPLORED = 0.25  # its share that goes on with the sequence, in case the fit is misled
MOST_CHOSEN = 600  # points, at a cost cubic in them; the sequence gives a larger batch
CANDIDATES_EACH, CANDIDATES = 6, (300, 800)  # for each point, and the least and the most in all
MOST_GROUPS = 4  # those with the largest errors have a say
SETTLED_RUNS = 250  # from here on, only a group's leading prior has a say

TEST_RUNS, TEST_FROM = 10, 3.0  # that a network must pass, from so many times tol
NO_TEST_FROM = 0.01  # times tol: the error of a smooth prior that spares it that test
HOPEFUL_GAP = 0.85  # of tol: with less of it left out by the terms, more runs can yet converge

# A fit has stalled if its error has not fallen to a share of what it was at half the runs or fewer.
STALL_SHARE = 0.75  # a jump in a few inputs still gains that much
MOSTLY_NOISE, NOISY_STALL_SHARE = 0.75, 0.5  # a steeper fall, where most of the error is noise
RECENT, EARLIER = 1.55, (2, 3.4)  # ratios of runs, which span two batches each
PATIENCE, PATIENCE_EACH = 150, 10  # runs, at least and for each input, before it may stall
CLUELESS, CLUELESS_PATIENCE = 0.5, 3  # from that error, structure may yet be found all at once

# Ending on the answers.
DEFAULT_PRECISION = 0.02  # at which a default fit may end short of tol
POOR_ERROR = 0.01  # over which it may not, and a fit that misses tol is warned of
HOPE = 0.4  # the chance of reaching tol within the budget, under which it is given up
RUNS_A_PAIR, FORECAST_FROM = 4, (200, 700)  # the runs before that: for each pair of inputs, in all
NEAR_PRECISION = 1.3  # the rough precision over the wanted one, from which intervals are worked out
LEAST_GROWTH = 0.1  # of the runs, in a batch that is meant to be the last

# The corners and tails that every fit meets, in Gaussian standard deviations.
CORNER = 2.4  # just past the 1% quantile
TAIL = 4.0  # within the promised reach, with three in 100,000 beyond

# Beyond that reach. A tail's share is its probability times the output's squared deviation there.
EDGE, STEPS, PROBE = 4.4, (5.3, 6.2, 7.0), 7.5  # the last is near the end of a law's table
SUSPECT_SHARE = 1e-3  # of the variance; the square of a Gaussian stays just under it
TAIL_SUM = 3.0  # all that lies beyond a place, over its share, for a tail like Student's t(3)
FORESEEN = 0.01  # of a probe's squared deviation: a fit that misses less knows that tail

# Telling noise from what a fit cannot resolve, by running beside an earlier run.
REPLICATES = 2  # at the largest residuals
FLAG_REPLICATES = 6  # for an output of two values, if those agree
REPLICATE_STEP = 2e-8  # in the standard variables: no model that is worth fitting changes over it
REPLICATE_NOISE = 1e-4  # of the output's spread, by which the two must differ: far over the step
LONG_FIT = 3  # times the fewest runs, from which any error is cause to ask
LEAST_OF_RESIDUALS = 0.7  # of their square where runs are crowded, that is noise if any is
MOST_SEEDS = 12  # inputs that are each tried as the cause of what looks like noise
RUNS_TO_TELL = 10  # for each input, from which given runs can tell without replicates
NOISY_SHARE = 0.25  # of the error, from which it matters

# New runs contradict those that a fit started from if this share of them miss their forecasts.
MISSED_SHARE = 0.75
MISSED_FORECAST = 16.0  # a squared error over the expected one
LEAST_CHANGE = 1e-7  # of the variance; less may be the rounding of a text file

# What given runs cannot show, as shares of their variance.
FEW_LEVELS = 3  # with more, the orders that can be seen say how fast the rest fall
NEXT_ORDER = 0.3  # the variance of an order that cannot be seen, over that of the one before
INTERACTIONS = 0.2  # if none can be seen: about what test functions with any have
BY_CHANCE = 0.002  # that random rows leave a gap which is reported
LEAST_GAP = 0.02  # of a law's probability; a fit bridges less
