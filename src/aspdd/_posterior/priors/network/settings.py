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
STEEPNESS = 10.0  # of the step unit in a network that is started at a jump
INNER_GAIN = 0.7  # the size of the first weights in the later layers
BEND_VARIANCE = 0.5  # at first; a weight of 1 turns an input into its logarithm, or back
RESTART_NOISE = 0.5  # of the mean squared residual: the least noise with which training resumes
FIRST_NOISE = 1e-2  # the noise variance falls from here as training goes on, which smooths the way
LEAST_OF_MEAN = 0.01  # under this share of its mean, an input's logarithm is not followed
VARIANCE_SPREAD = 2.0  # half the variance of the logarithm of a group's variance, before any run

# Successive halving, within one batch.
ROUND = 18  # training steps, after which the worse half of the new networks is dropped
SURVIVORS = 5  # that go on to the next batch
NEW_SHARE = 0.8  # of the budget, for new networks; their first round takes a third of that
STEPS = 0.2  # the budget, in steps for each squared run
MOST_WORK = 3e9  # and at most, in multiply-adds
WIDENING = 1.4  # of each layer, in the wider copy of the best network
MOST_WEIGHTS = 600  # of that copy

# Jumps.
LEAST_JUMP = 1e-3  # of the output's standard deviation
MOST_ANCHORS = 48  # points on the jumps, about each of which their position errs independently
NARROWEST_BAND = 0.003  # in the standard variables; fewer reference points would fall within less
# A flexible network can bend a jump round many runs. So its position is in doubt out to the k-th
# nearest run, where k is the number of weights that the runs determine, over this.
WEIGHTS_PER_NEIGHBOUR = 4
