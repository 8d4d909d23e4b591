"""Every tuning number of the stationary prior. `bench/ablation.py` scores a change to one."""

MOST_INPUTS = 150  # beyond, all distances are alike, and it learns nothing for its cost
RUNS_TO_BEND = 10  # for each input, from which the runs can support bends and an envelope
# Of the last error, added to the noise. Without it, an envelope would collapse wherever a model is
# flat, for a precision that the evidence rewards and the mean squared error does not.
NOISE_FLOOR = 0.03
TREND_NOISE = 0.2  # of the variance, in the prior of last resort, which follows only the trend

# The hyperprior. Rates, weights and the noise are in logarithms.
SQUARED_LENGTH = 4.0  # for each input: two typical points then have a correlation of 0.8
RATE_VARIANCES = 4.0, 0.8  # in common, and each input's own
BEND_VARIANCE = 0.04  # small enough to keep each coordinate monotone
ENVELOPE_VARIANCE = 0.5  # shared among the inputs, so that the envelope stays moderate
WEIGHT_DECAY = 3.0  # from each part of the mixture to the next narrower one: a smooth model
WEIGHT_VARIANCES = 25.0, 9.0, 0.6  # of their level, of their decay, and of each
NOISE_VARIANCE = 100.0  # vague

SUSPECT_NOISE = 0.003  # of the prior's variance, from which a start with finer detail is tried too
FINER_GAIN = 5.0  # in log evidence, that this must gain, since fine detail can also mimic noise
