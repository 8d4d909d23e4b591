"""Every tuning number of the polynomial prior. `bench/ablation.py` scores a change to one."""

# The hyperprior's centre, for the logarithms of the variances.
DECAY = 1.5  # for each order, as of a function that is analytic near its range
DECAYING_ORDERS = 12  # the decay ends there, so that a kink's high orders stay within reach
LATER_PRODUCT = 3.0  # lowers a further product's variances, so that it is nearer to a plain sum
SHAPE_DEFICIT = 1.0  # of a shape's entries, under the variances of their orders
# Its variances: of a level, a geometric decay, an algebraic decay, a parity, and single orders.
COMMON_VARIANCES = 100.0, 4.5, 4.0, 1.0, 1.0  # vague, since all the inputs inform them
OWN_VARIANCES = 9.0, 0.25, 1.0, 4.0, 2.25  # inputs differ most in level and in parity

# A parameter's usage is about how many degrees of freedom of the fit it governs.
IN_USE = 0.3  # the usage from which a parameter shows in the fit
IDLE = 0.03  # under this it adds nothing to the hyperprior's curvature, and is skipped there
MOST_SCALING = 100.0  # of a parameter's curvature, where it is far from its optimum

# Orders.
COLD_ORDERS = 3, 12  # the least and the most of a fresh start; between, the runs for each input
COLD_STEPS = 14  # enough for a fresh start to show whether it will win

# Products and shapes.
MOST_PRODUCTS = 3  # each costs as much as the first
PRODUCT_MARGIN = 10.0  # the log evidence that each further one must earn, for its many parameters
RUNS_FOR_ADDING = 60  # fewer cannot support another product
RUNS_FOR_SHAPES = 3  # for each input; with fewer, the shapes outnumber the runs
TOP_SHAPED_ORDER = 24  # the highest order that enters a shape
MOST_SHAPE_ENTRIES = 300  # from which no more factors get shapes; each is a row in Newton's system

# When other layouts are tried. These save time alone.
SETTLED = 9.0  # log evidence for each value, at which the residuals are about 1e-4: no try pays

# Screening, where the inputs are too many for a prior to hold.
INPUTS_HELD = 150, 1200  # the least and the most; between, one for each run
STAYING_SHARE = 0.75  # of the places at most, so that new inputs always get a try
