"""Every tuning number of a fit with a goal. `bench/reliability.py` scores a change to one."""

MOST_EVENTS = 24  # of one goal; each is followed on its own after every batch

# Batches.
SMALLEST_BATCH, GROWTH, LATE_GROWTH = 4, 0.1, 0.2  # as shares of the runs; the second past these:
EARLY_RUNS = 100
EFFORT_RUNS, EFFORT = 120, (0.5, 3.0)  # a fit's effort is the first over its runs, within the rest

# The sample on which an event is followed.
PARTICLES = 1000
POINTS, WIDE_POINTS = 2**12, 2**11  # about the event, and all around
WIDTHS = 1.0, 1.5, 2.2, 3.2  # of the Gaussians all around
DOUBTFUL = 300  # points that may be on the wrong side, at which errors are drawn and runs chosen
DRAWS = 400

# How far the posterior's own variance is trusted near the boundary, by its latest forecasts there.
FORECASTS = 10
UNTESTED, UNTESTED_WEIGHT = 4.0, 2.0  # the squared error over the variance, and its worth in runs
SPARE = 0.95  # of rtol, for the fit's own doubt; the rest is for the count
MISTRUST = 0.3, 100.0  # the least and the most of that

# Runs go on narrowing down where the model fails while so many batches shrink it by that factor.
UNKNOWN_PATIENCE, UNKNOWN_FALL = 4, 1.5

# The search for other regions of the event. Depths are in Gaussian standard deviations.
SETTLED = 0.7  # the interval's reach, over the estimate, from which it is known how far to search
OBLIQUE_SHARE = 0.5  # of the estimate: the least probability of an oblique region that is sought
OBLIQUE = 300  # random directions
LEAST_COVER = 0.08  # of those, that a run must rule out to be worth making
MOST_DEPTH, MARGIN = 7.2, 0.35  # of a region; a run goes so much further
MOST_SCORE = 8.0  # the end of the inputs' tables
FAR_SCORES = 4  # as many of that depth as one run may have, in the sum of their squares
TRIED = 1500  # random runs, of which the best are made
