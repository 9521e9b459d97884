"""Every threshold of the error control, with its reason.

Those of one scheme's own step-size strategy stand with that scheme, in `stepping/`.
"""

# Rounding. `Ode.roundoff` bounds that of N, and these are about the fields themselves.

ROUNDING = 2e-15
"""Of a field's norm: about what a transform and its inverse leave."""
ONLY_ROUNDING = 1e-12
"""Of a field's largest norm: what rounding can add up to in a long run, without any growth."""
MAYBE_ROUNDING = 1e-9
"""Of the largest field, for each unit of time. The rounding of N is bounded only for errors below this."""
WELL_ABOVE_ROUNDING = 1e3
"""A field that is so many times its rounding error has digits to lose."""
ROUNDING_OF_A_STEP = 10
"""A step and its two halves evaluate N a dozen times, so they differ by up to this times its rounding."""
ULPS_OF_THE_DATA = 4
"""Sampling the data and saving the result cost about this."""
SMALLEST_FIELD = 1e-280
"""Below this, a field's errors are no longer normal floating-point numbers."""
LARGEST_EXPONENT = 40.0
"""A gain of e⁴⁰ takes a rounding error past the size of the solution, so a larger one says no more."""

# The two solutions.

MOST_STEPS_TO_CATCH_UP = 2000
"""The companion's, within one of the run's. One that needs more is stuck, and counts as broken down."""
TOLERANCE_GAP = 12
"""The companion's tolerance over the run's. Errors scatter threefold about their trend, yet must differ."""
TRUNCATION_GAP, LEAST_TRUNCATION_GAP = 30, 3
"""The same for the tails. The companion then has about 4/5 of the degree, and takes a quarter of the time."""
LEAST_DEGREE_RATIO = 1.09
"""Degrees that are closer than this have much the same error."""
DEGREE_RATIO_AT_THE_LIMIT = 1.4
"""A run at its limit may converge only as 1/n, and its companion must then be this far away."""
STEP_GAP = 0.7
"""The run's longest step over the companion's, so that they differ where no tolerance limits them."""
FEWEST_STEPS = 12
"""The companion's, unless the user gives a longest step. The diagnostics should show a course."""
COMPANION_SHARE = 0.7
"""The least of the run's degree. Below it, the companion's aliasing would swamp what it is to measure."""
FAST_DECAY = 0.2
"""A ratio of the two tails that no power of the degree gives."""
MOST_STEEPENING = 2
"""Of the rate of a spectrum's decay, from one fifth of the degrees to the next. A Gaussian's is 1.3."""
MEASURED_MARGIN = 1.5
"""Aliasing does not fall steadily with the degree, so the run's error may be as large as the companion's."""
MARGIN_AT_THE_LIMIT = 2
"""Errors that fall as 1/n differ by less than half of either between the two degrees there."""
LEAST_EXTRAPOLATED_DEGREE = 38
"""Below this, a tail has too few degrees to show a rate, and a higher degree costs next to nothing."""
TOP_OF_A_SPECTRUM = 100
"""The top of the companion's spectrum holds this times what it lacks. Aliasing folds that back, and the
degrees below the top get the inverse of this share of it."""
ALIASING_PER_TRUNCATION = 3
"""With aliasing, the error at the top is up to this times what is lacking. More has another cause."""
SLOWEST_DECAY = 0.95
"""From one tenth of the degrees to the next. It is that of a jump."""
TAIL_MARGIN = 1.5
"""On the extrapolated part, which is often most of the error."""
SHARE_OF_THE_TREND = 0.25
"""A field that falls below this share of its trend within one step is passing through zero."""
SATURATED = 0.1
"""Beyond this, two solutions have parted, and their difference no longer follows the tolerance."""
LOST = 10.0
"""The largest estimate that is stated. The solution is lost, and nothing more can be said."""

# Reviews, at which the growth is bounded, the solutions are compared, and degree and split may change.

STEPS_BETWEEN_REVIEWS, SHARE_BETWEEN_REVIEWS, MOST_BETWEEN_REVIEWS = 32, 0.3, 512
"""A review costs as much as ten steps at degree 127, so they become rarer as the steps add up."""
FEWEST_STEPS_BETWEEN_REVIEWS = 4
"""However fast the solution changes."""
FEWEST_REVIEWS = 4
"""Where steps are long, the slopes of N may still change with time."""
COLLAPSING_STEP = 0.3
"""Of the mean step. Below it, each halving of the step brings a review, to gather evidence of a blow-up."""
CHANGE_FOR_A_REVIEW = 8
"""A field that has changed by this factor has other slopes."""

# The degree.

BEYOND_PER_TAIL = 4
"""Even for a jump, what lies beyond a degree is only three times its tail. More is content of its own."""
TAIL_PER_TOLERANCE = 4
"""Where stability limits the step, the top degrees carry a parasitic oscillation at the tolerance. The tail
must be allowed more than that, or the degree would rise without end."""
CHEAP_DEGREE = 79
"""Up to here a step's Python takes longer than its transforms."""
FIRST_STRIDE, LONG_STRIDE = 38, 1.5
"""The least degree to which a cheap one is raised, and the least factor."""
CARE_WITH_THE_DATA = 0.03
"""On the tolerance. What is dropped of the initial data may stay missing when the degree has risen."""
ROOM_TO_SPARE = 0.2
"""A lower degree is taken if its tail is this share of what is allowed, so that it is not left at once."""
STEPS_AT_A_NEW_DEGREE = 48
"""A degree that was raised is kept for so many steps, or for a quarter of those so far."""
LEAST_HORIZON, FURTHEST_BEYOND = 255, 1024
"""Unstable bands are sought up to four times the degree, but at least and at most this far."""
HIDDEN_GAIN = 10
"""What is dropped is about a tenth of the accuracy, so it may outgrow the tail by this."""
EDGE_OF_A_BAND = 0.25
"""A band ends where the log of its gain has fallen to this share of the largest."""

# The attempts.

PILOT_TOLERANCE, PILOT_TRUNCATION = 1e-3, 1e-3
"""As loose as they can be, while a pattern that magnifies errors a hundredfold still comes out alike."""
NEEDS_A_PILOT = 3e-4
"""From this accuracy down, a failed attempt would cost much more than a pilot does."""
FIRST_SHARE = 0.02
"""Without a pilot, the tolerance over the accuracy. Most problems magnify errors by less than 50."""
TRUNCATION_SHARE, TRUNCATION_IF_MAGNIFIED = 0.3, 10.0
"""The tail that is allowed: over the accuracy, and over its geometric mean with the tolerance."""
SECOND_ORDER_TRUNCATION = 0.02
"""The largest tail over the root of the accuracy. A pattern may magnify its square 2,500-fold."""
AIM = 0.4
"""The share of the accuracy that an attempt aims at. A miss costs an attempt, and this margin a tenth."""
LEAST_MAGNIFICATION = 1.0
"""Where stability sets the steps, errors are smaller than the tolerance would make them. It does not last."""
LEAST_ORDER = 0.5
"""The error is taken to fall at least as this power of the tolerance."""
TYPICAL_ORDER = 10
"""The count of steps grows as this root of 1/tolerance."""
LEAST_TOLERANCE = 1e-14
"""The run's is then a few ulps."""
FACTOR_WHEN_SATURATED = 1e-5
"""On the tolerance, when the error says only that it was far too loose. Two such reach the least."""
FACTOR_AFTER_A_BREAKDOWN = 1e-2
"""Enough to move a breakdown that errors have caused."""
MOST_ATTEMPTS = 8
"""More than the least tolerance and the highest degree take to reach."""
DOUBT_OF_A_FORECAST = 30
"""The accuracy is given up in advance only if it is foreseen to be missed by this factor."""
GAIN_OF_A_TAIL = 1e6
"""An error up to this times a tail that the limit forced is put down to the degree, and more to chaos."""
SPANS = 64
"""An attempt keeps its largest error in each of so many parts of the run."""
FIRST_LIMIT = 255
"""The first attempt's highest degree. A blow-up is followed to its end there in seconds."""
AFFORDABLE_SECONDS = 20.0
"""The nominal time that an attempt may take when it is not expected to reach the accuracy."""
LEAST_AFFORDABLE_DEGREE = 127
"""However many steps are left."""
STEPS_ASSUMED = 200
"""The steps of a run of which nothing is known yet."""
EVALUATIONS_IN_A_STEP = 3
"""Of N, with the companion's share."""
HARMLESS_TOLERANCE, HARMLESS_TRUNCATION = 1e-4, 0.03
"""Shares of an error that will stay anyway. Tolerances below them would be wasted."""
HARMLESS_CHATTER, STEPS_OF_CHATTER = 0.1, 2e4
"""The same for steps across a switch, and the count of steps to come that shows them to chatter."""
STEPS_TO_A_SWITCH, SHARE_AT_A_SWITCH = 4, 0.1
"""At a switch, N changes by at least this share of du/dt within so many of Euler's steps."""
STEPS_PAST_A_SWITCH, GROWTH_PAST_A_SWITCH = 64, 2.5
"""After so many steps, that change has grown by less than this factor. At a moving front it is 4."""
STEPS_OF_SLIDING = 300
"""A solution sticks if it stays at a switch for so many steps. Those of a true crossing halve on their way to
it, and reach the rounding of the time long before that."""
HOPELESS_STEPS = 1e6
"""With fewer to come, a solution that varies over the sphere chatters on, and its error is stated."""

# Values at points.

FIRST_NODAL_DEGREE = 31
"""Below it, the output grid is all of the cost."""
NODAL_MARGIN = 2.5
"""At a jump, errors may fall as 1/√n. The difference from half the degree is then 0.4 of the run's error."""
GAIN_OF_A_NODAL_TAIL, GAIN_OF_NODAL_STEPS = 1e3, 300
"""An error may be due to the degree up to this times the companion's tail, and to the steps up to this times
the tolerance. Where both may be to blame, both are refined."""
TAIL_OF_A_JUMP = 1e-3
"""A jump leaves more than this in the tail, up to degrees in the thousands."""
TAIL_OF_A_KINK = 0.1
"""Times n^(−3/2), relative to the field. A smaller tail is that of a smooth function."""
NODAL_ERROR = 0.03
"""Of a field. At a user's own degree, a foreseen error of this size is worth a warning."""
STEEPEST_NONLOCAL = 1.7
"""The power of ℓ above which eigenvalues count as those of a local diffusion, whose fronts do not stick."""

# Narrow features.

WATCHING_DEGREE = 255
"""Its grid looks for what a coarser one misses of N. It takes a millisecond, with points 0.012 apart."""
ROUNDING_OF_THE_WATCHING_GRID = WATCHING_DEGREE
"""Over the bound on the rounding of N, which leaves out that of the transforms."""
FEATURE_SHARE, FEATURE_SHARE_OF_SIZE = 0.25, 0.01
"""A function has a feature where it passes its samples by these shares of their range and of their size.
A smooth peak that the samples straddle passes them by less."""
NEGLIGIBLE = 1e-30
"""The far tail of a Gaussian varies by huge factors, and does not matter."""
MOST_FUNCTIONS_SEARCHED, MOST_CELLS, MOST_HALVINGS_OF_CELLS = 64, 1024, 24
"""Bounds on the search over the sphere, which then takes milliseconds and reaches 10⁻⁸ radians."""
MOST_PEAKS_KEPT = 128
"""Of each size. More are a wave, and a choice stands for them."""
PIECES_OF_A_STEP = 4, 16, 16, 32, 32, 32
"""Into which a doubtful piece of a step is cut at each stage, down to 10⁻⁷ of the step."""
MOST_PIECES_SEARCHED = 16
"""The most doubtful at each stage."""
PHASE_IN_A_STEP = 1.0
"""In radians. A cubic then follows an oscillation to a few percent, and its last term shows that error."""
MOST_VETOES = 8
"""Of one step. Each ends it on a feature, so more than one is rare."""
SOURCE_SEEN = 0.1
"""A source is on the grid once no more than this share of it is lost. The two solutions judge the rest."""

# Blow-ups.

HALVINGS_TOWARDS_A_POLE, GROWTH_AT_A_POLE = 24, 1e3
"""A simple pole grows 10⁷-fold in so many, at a point that has 1% of a norm. Rounding does not yet show."""
SAME_BLOW_UP = 0.05
"""Two times of breakdown within this share are one. An unresolved peak lags by about 1%."""
GROWTH_OF_A_BLOW_UP = 10
"""Of the solution or its rate of change, while it could still be trusted."""
GROWTH_NEAR_A_BLOW_UP = 1000
"""After this much, short steps are put down to the end of the solution, and draw no warning of a slow run."""
TOLERANCE_FOR_EVIDENCE = 2e-5
"""With looser steps, two solutions part before they have grown that much."""
TRUSTED_ERROR, LOW_DEGREES = 0.01, 8
"""Ripples of this size have no effect on the rate of change in these degrees."""
REPLAY_TOLERANCE, MOST_STEPS_REPLAYED, MOST_REPLAYS = 1e-4, 400, 3
"""A replay need only tell whether the trouble stays, and must not take as long as the run."""
COLLAPSE_OF_THE_STEP, LAST_STEPS_REPLAYED = 1e-3, 20
"""So many steps that are all this share of the longest are on their way to 0."""
STEPS_PAST_THE_TROUBLE, WELL_PAST = 5, 1.25
"""How far a replay must get: so many of the user's steps, or on a finer grid this times as far."""
FIRST_STEP_OF_A_REPLAY = 0.02
"""Of the time so far, where the user gave no step."""
LARGEST_REPLAYED_FINER, LARGEST_REGRIDDED = 511, 255
"""The degrees up to which a finer grid is made, after a failure and for a check. It takes much memory."""
HUGE_RATE = 1e100
"""Norms are found from squares, which overflow from 10¹⁵⁴ on. A rate this large at t = 0 is to blame."""
TRUSTED_TOLERANCE = 1e-3
"""A failure at a tolerance up to this is not that of the steps."""

# The user's own steps. A warning means that the error may be a few percent.

ERROR_OF_ONE_STEP, SUM_OF_FIXED_ERRORS = 0.01, 0.03
"""Relative errors that are worth a warning."""
SUM_OF_ADAPTIVE_ERRORS = 0.05
"""An adaptive step's estimate is that of a lower order than its result, so the sum is high."""
SUM_AT_SWITCHES = 0.01
"""An error at a switch moves all the later switches too, so the sum is low."""
GROSS_ERROR, RUINOUS_ERROR = 0.1, 0.3
"""Of one step. From the first we ask whether it is unstable, and from the second it cannot pass."""
NOTABLE_ERROR = 1e-3
"""Below this, it is not worth finding out how fast errors die away."""
ADVICE_MARGIN = 0.1
"""The step or tolerance that we advise aims at this share of what draws a warning."""
MOST_HALVINGS_OF_ADVICE = 20
"""A step that needs more lies across a singularity."""
SWING = 0.1
"""Of the time so far, and of a field's peak, for the size of a field that passes through zero."""
FADED, FAINTEST_PATTERN = 0.01, 1e-5
"""A pattern counts for less below these shares of its own peak, and of its field."""
SETTLED = 0.9
"""A field whose peak was at least this share of its present one is no longer outgrowing its errors."""
BIAS_OF_NOISE = 4
"""The bias of a noisy step over (error²/change), as for the variance of an Ornstein–Uhlenbeck process."""
ON_THE_MOVE = 0.1
"""A solution is, if at its present pace it would have changed by this share in the time so far."""
A_LITTLE_LATER = 1.1
"""What is costly to find is found again once the time has grown by this factor."""
UNSTABLE_EXCESS, ROUNDING_OF_AN_EXCESS = 1e-3, 1e-9
"""Logs of the excess growth in a step that counts: with frozen slopes, and for Λ, where it is exact."""
STIFF_STEP = 10
"""A step that is so many of N's shortest times is several times too long for any explicit scheme."""
GAIN_OF_AN_UNSTABLE_RUN = 10
"""An instability that would gain less than this in the whole run is let pass."""

# When fixed steps are checked. These keep the checks near 2% of the work.

STEPS_BETWEEN_CHECKS, CHECKS_BEFORE_THINNING = 100, 8
"""A check costs two steps."""
SMALL_STATE, MOST_THINNING = 5000, 6
"""With fewer coefficients than this, a check's Python costs more than its steps, so it is rarer."""
ABRUPT_CHANGE = 0.05
"""The least change in the log of a field's norm for which a step gets an extra check."""
GLANCES_BETWEEN_CHECKS, LONGEST_STRIDE = 50, 16
"""How often the norms are looked at for such a change."""
FREE_EXTRA_STEPS = 300
"""The work that extra checks may take in any run, however short."""
MOST_PIECES_OF_A_RETAKE = 100
"""Into which the forcing may cut a step that is taken again."""
STEPS_IN_A_STRETCH = 32
"""The sweeps of so many steps are searched at once, which costs little more than those of one."""
SWITCH_TOLERANCE = 1e-5
"""That of the replay of a stretch. Its error at a switch is some tens of times this."""
STEPS_BETWEEN_SUMS = 16
"""Adaptive steps' errors are entered, and tails looked at, after so many steps."""

# The user's own degree.

LARGE_TAIL = 1e-3
"""Of what varies in a field. The error that bears it out must be this share of the field."""
PATTERN_BESIDE_A_MEAN = 0.1
"""A pattern on a large mean is judged as if it were this share of its field."""
VARIATION_FROM_STEPS = 3
"""A field that varies by less than this times the error of a step may well be uniform."""
ALIASING_ERROR = 0.01
"""Of a field. It is a bound, since aliasing errors partly cancel."""
RISING_GROWTH = 1.5
"""Growth at the top that is this times that at half the degree suggests an ill-posed problem."""
SOURCE_LOSS, GROSS_SOURCE_LOSS = 0.01, 0.3
"""Shares of what varies in a source. Between them, a warning needs its low degrees to be misread too."""
