"""Every tuning number of a fit with a goal. `bench/reliability.py` scores a change to one."""

# Batches.
SMALLEST_BATCH, GROWTH, LATE_GROWTH = 4, 0.1, 0.2  # as shares of the runs; the second past these:
EARLY_RUNS = 100
EFFORT_RUNS, EFFORT = 120, (0.5, 3.0)  # a fit's effort is the first over its runs, within the rest

DOUBTFUL = 400  # points that may be on the wrong side, among which runs are chosen

# How far the posterior's own variance is trusted near the boundary, by its latest forecasts there.
FORECASTS = 10
EXPECTED = 4.0  # a forecast's standard deviations, within which a run is no surprise
UNTESTED = 4.0  # the squared error over the variance that is assumed before any
INFLATION = 0.3, 100.0  # the least and the most by which that variance is multiplied
SPARE = 0.95  # of rtol, for the fit's own doubt; the rest is for the count
TESTED = 0.35  # the distance in Gaussian scores within which a run tests a network's boundary

# Runs go on narrowing down where the model fails while so many batches shrink it by that factor.
UNKNOWN_PATIENCE, UNKNOWN_FALL = 4, 1.5

# The search for other regions of the event. Depths are in Gaussian standard deviations.
SETTLED = 0.7  # the interval's reach, over the estimate, from which it is known how far to search
OBLIQUE_SHARE = 0.5  # of the estimate: the least probability of an oblique region that is sought
OBLIQUE = 300  # random directions
LEAST_COVER = 0.08  # of those, that a run must rule out to be worth making
MOST_DEPTH, MARGIN = 7.2, 0.35  # of a region; a run goes so much further
MOST_SCORE = 8.0  # the end of the inputs' tables
# The squared length of a run's scores, in squared depths. A longer run rules out more regions at
# once, but lies where the model may behave like nothing that matters.
SQUARED_LENGTH = 4
TRIED = 1500  # random runs, of which the best are made

# The search for a narrow band of the event.
WIDE_RUNS = 72  # that are spread widely before an event is given up
STEP = 0.1  # to either side of a surprising run, as a share of its scores
