"""The constants of the learners, each with its reason. A guard keeps its own beside its test.

They were chosen on other splits than the quality benchmark reports. A name in quotes is a case of
the stress benchmark.
"""

# A step is taken only if it lowers the held-out loss by this many standard errors.
EVIDENCE = 0.5
# Values in units of a typical error are cut off here, so that their squares stay finite.
LARGEST = 1e12

# Forests

# A forest has this many trees from `USUAL_ROWS` rows on. Fewer rows get up to `MOST_MULTIPLE` times
# as many, as their trees are cheap and their held-out predictions noisy.
TREES = 40
USUAL_ROWS = 6500
MOST_MULTIPLE = 4
# Each tree draws this share of the rows, and can be read on the others.
BAG_SHARE = 0.7
# Bounds the time to grow a forest, and its size in a pickle.
LARGEST_BAG = 4000
# The forest of one validation split has this many times fewer trees.
FEWER_IN_A_SPLIT = 4
# Forests take time in proportion to their columns.
MOST_COLUMNS = 64
# The fewest rows in a leaf, and the share of the inputs that each node tries.
TARGET_TREES = (1, 0.5)
ERROR_TREES = (8, 0.5)

# The transform

# The square root and the log are of the target plus this share of its mean, so that 0 has a log.
TRANSFORM_SHIFT = 0.05
# The log turns straight at this multiple of the largest target: "zero inflation".
KNEE = 2.0
# A stronger transform must lower the interval score by this share.
TRANSFORM_MARGIN = 0.02

# The kernel ridge regression

LANDMARKS = 384
# It is fitted to at most this many rows.
MOST_RIDGE_ROWS = 8000
# Of a column's categories, it tells only this many of the commonest apart.
MOST_ONE_HOT = 8
# The length scales are learned on so many blocks of so many rows, in so many steps. The time grows
# with the cube of a block's rows, and 400 did no better.
SCALE_BLOCKS = 6
SCALE_BLOCK_ROWS = 256
SCALE_STEPS = 20
# A slope's penalty is this over its square in a first, linear fit.
SLOPE_PENALTY = 4.0
# It extrapolates along a column if its kernel varies along it by less than so many typical errors:
# "beyond the range", "hole in the range".
MOST_CURVATURE = 0.35

# The spread

# The shares of it that may be learned. The rest is constant, so that no spread is zero.
LEARNED_SHARES = (0.25, 0.5, 0.75, 0.9, 0.98)
# Of the learned part, one of these shares is the trees' scatter, and the rest the expected error.
SCATTER_SHARES = (0.0, 0.35)
# The forest sees no error beyond this quantile, so that one outlier does not widen its whole leaf.
LARGEST_ERROR = 0.99

# The localizer

LEAF_TREES = 40
# Its trees tell whether a score is among these shares of the lowest, or of the highest.
LEAF_TAILS = (0.05, 0.15)
LEAF_FEATURE_SHARE = 0.5
# A leaf is to hold at least so many calibration rows. It then holds about twice as many.
LEAF_ROWS = 6
# Its trees try an input more often once its `relevance` is of this size.
CLEAR_RELEVANCE = 60
# Of a group's calibration rows, at most so many count as near copies of one another.
MOST_GROUP_ROWS = 8
