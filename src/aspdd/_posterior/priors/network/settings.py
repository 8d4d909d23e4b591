"""Every tuning number of the network prior. `bench/ablation.py` scores a change to one."""

MOST_INPUTS = 60  # beyond, a first layer alone has more weights than a fit has runs
FEWEST_RUNS = 24  # with fewer, any network passes through them all

# The shapes that new networks take in turn, with the size of their first weights.
# A narrow first layer is a learnt subspace. Sines find waves only from large weights.
SHAPES = (
    ("4 hinge > 4 hinge", 0.7),
    ("1 linear > 6 hinge", 1.0),
    ("6 square > 4 hinge", 0.7),
    ("12 sine", 0.7),
    ("4 hinge > 4 hinge > 4 hinge", 0.7),
    ("3 hinge", 1.5),
    ("8 sine > 4 hinge", 0.7),
    ("4 hinge > 2 hinge + 1 step", 1.0),
    ("3 linear > 8 hinge > 4 hinge", 0.7),
    ("8 sine", 2.5),
    ("2 hinge > 6 hinge", 0.7),
    ("4 step > 4 step", 0.7),
)
STEP_SHAPE, STEEPNESS = "3 hinge + 1 step", 10.0  # of one that is started at a jump
INNER_GAIN = 0.7  # of the later layers
FIRST_NOISE = 1e-2  # the noise falls from here as training goes on, which smooths the way
BEND_VARIANCE = 0.5  # a weight of 1 turns an input into its other view
LEAST_OF_MEAN = 0.01  # under this share of its mean, an input's logarithm is not followed
VARIANCE_SPREAD = 2.0  # half the variance of the logarithm of a group's variance, before any run

# The race within one batch.
ROUND = 18  # steps, after which the field is halved
SURVIVORS = 5
NEW_SHARE = 0.8  # of the budget, for new networks
LEAST_GAIN, HOPE = 1.0, 6  # of a round in log evidence, and how many such may be still to come
STEPS = 0.2  # in all, times the square of the runs, unless the work would be more than this:
MOST_WORK = 3e9  # multiply-adds
STEP_OVERHEAD = 2e5  # the same, of the smallest step
WIDENING = 1.4  # of each layer of a survivor's offspring
MOST_WEIGHTS = 600
ADAPTING_STEPS = 9  # for new runs, between races
RESET = 0.5  # of the mean squared residual: the least noise with which a survivor meets new runs

LEAST_JUMP = 1e-3  # of the output's standard deviation
MOST_ANCHORS = 48  # each has a part of the jump, which one run is taken to settle
NARROWEST_BAND = 0.003  # in the standard variables
WEIGHTS_A_HOLD = 4  # that the runs determine, for each run that is needed to hold a jump in place

DECISIVENESS = 5.0  # a survivor's weight is exp(-this * its lag in log evidence for each run)
LEAST_WEIGHT = 0.02
