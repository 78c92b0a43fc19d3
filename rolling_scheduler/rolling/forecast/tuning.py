"""The forecast's tuned parameters, which make a fast dispatching rule finish jobs about when replanning would.

They were fitted to the actual finishes in generated traces. A step is the mean duration of an operation, and a worth is
the logarithm of a priority.
"""

# A plan's volatility, from 0 to 1, is the share of it that replanning changes. It is the sum of these terms.
VOLATILITY_PER_LOAD = 0.16  # times the load of the busiest machine, or of its operators if that is higher
VOLATILITY_PER_NOISE = 1.24  # times the mean error of durations
MIN_VOLATILITY = 0.005

# Keeping to the plan.
# At volatility 1, the share of the time until its planned start by which an operation may be early
EARLY_START_SHARE = 0.6
ALTERNATE_EARLY_START_SHARE = 0.33  # the same, on another machine than the planned one
ALTERNATE_MACHINE_DELAY = 0.15  # steps that another machine waits before it may take the operation
ALTERNATE_MACHINE_PENALTY = 0.34  # worth that the operation loses there
PLANNED_BONUS = 0.79  # worth of being in the plan, against the work that comes later
AHEAD_OF_PLAN_PENALTY = 0.27  # worth lost per step ahead of the planned start, divided by the volatility
AHEAD_OF_PLAN_DECAY = 0.35  # that step grows by this share of the time until the planned start
MAX_BEHIND_PLAN_BONUS = 0.33  # the most worth that an operation gains by being behind the plan
LATE_TARGET_SHIFT, EARLY_TARGET_SHIFT = (
    0.29,
    0.18,
)  # a job's aim moves so far from its due date towards its planned finish
PRIORITY_NOISE = 0.23  # the standard deviation of a job's worth between scenarios, at volatility 1

# Urgency, as in the apparent tardiness cost rule.
BASE_URGENCY = 0.11  # the urgency of a job that has time to spare, where a late job of mean weight has 1
WEIGHT_EXPONENT = 1.2  # exponent of a job's weight
LOOKAHEAD_STEPS, LOOKAHEAD_WORK_SHARE = (
    0.38,
    0.14,
)  # urgency falls by a factor of e over a slack of so many steps, and this share of its work
LEAD_TIME_FACTOR, LEAD_TIME_NOISE_FACTOR = (
    1.12,
    0.87,
)  # time that a job needs for each second of work, and what it adds for the mean error
SHORT_STEP_EXPONENT, SHORT_JOB_EXPONENT = (
    0.56,
    0.8,
)  # exponents that favour short operations, and jobs with little work left

# The choice of machines.
FAST_MACHINE_EXPONENT = 4.1  # exponent that favours an operation's faster machines
MAX_SLOWDOWN_FACTOR = 1.43  # a machine that is slower than the fastest by more than this factor is not used
SLOW_MACHINE_DELAY_SHARE = (
    0.68  # a slower machine waits for this share of its extra time before it may take the operation
)
IDLE_PENALTY = 1.47  # worth lost per step that a machine would wait, divided by the volatility
SETUP_PENALTY = 2.9  # worth lost for each step of setup

# The rule is not the search, so the futures alone are too sure of themselves. This is added to the date that nine in
# ten of them keep: a share of the job's waiting, and so many steps. The first is also taken off the date that one
# in ten keeps.
ERROR_WAITING_SHARES = (0.16, 0.42)
ERROR_STEPS = 0.5
ERROR_VOLATILITY_RANGE = (
    0.16,
    0.4,
)  # from a full shop to a noisy one, that share rises from its first value to its second
FULL_ERROR_VOLATILITY = 0.08  # the volatility from which the whole error is added
