"""Every number that decides a verdict, with its origin.

"Set on trials" means on the seeds below 3000 of `benchmarks/verdicts.py`, which scores other seeds.
"""

# Significance.

# The coherent stage must be this unlikely in noise, counting all trials. A convention: one in a thousand searches.
FALSE_ALARM = 1e-3
# The templates that an unknown search is taken to have tried: those of the largest all-sky searches published.
LARGEST_SEARCH = 1e18
# A first stage below this p-value holds more than noise, even at the loudest outlier of 1e10 templates.
REAL_LOG10_P = -14.0
# A larger search lowers that, to where its noise passes once in 10⁴ searches.
REAL_LOG10_FALSE_ALARM = -4.0
# Against the measured background. Looser than `FALSE_ALARM`, since a tail that is fitted to ten repeats is rough.
BACKGROUND_FALSE_ALARM = 1e-2
# A rival peak within this much in F is at least e⁻⁵, or 0.7%, as likely as the best one.
RIVAL_STATISTIC = 5.0

# Screening.

# A row whose track keeps less of a star's amplitude in the shared data may be a star that was taken for a line. Chosen.
SCREENED_RESPONSE = 0.7
# A row that reaches the coherent stage is ruled out if noise does as well this often: a hundred times `FALSE_ALARM`.
SCREENED_LOG10_FALSE_ALARM = -1.0

# The second look.

# A star is absent if it would give so low an F less often than this, as rare as `FALSE_ALARM`.
SECOND_LOOK_RISK = 1e-3
# That allows for an amplitude that is lower by so many errors of h₀, and for the detectors' calibration. Since h₀ and
# cos ι make up for each other, the errors count only down to a share. All are chosen.
AMPLITUDE_ERRORS = 3
LEAST_AMPLITUDE_SHARE = 0.7
CALIBRATION_SHARE = 0.9

# The region's edge.

# The outer part of a range, which holds a peak's flank if the peak itself lies outside. Set on trials.
EDGE_SHARE = 0.85
# A first-stage peak on the edge is followed if noise gives one as high less often than this. Set on trials.
EDGE_FALSE_ALARM = 0.03
# The region then moves at most this often, which reaches three times its radius.
MOST_MOVES = 2
# A coherent peak counts as reached if F rises by less than this beyond it, which is three standard deviations.
EDGE_STATISTIC = 4.5

# Checks.

# The share of true stars that each check with a known distribution fails. Chosen, so that all together lose 0.1%.
CHECK_RISK = 1e-4
# Calibration errors of 10% in amplitude and 10° in phase leave up to this share of a star's power unexplained.
MODEL_ERROR = 0.05
# Checks over time use segments of this many days, whatever the first stage's are: the paper's shortest T_FFT.
SHORT_DAYS = 3
# Growth: the coherent stage keeps this share of the first stage's power, less so many of that power's errors.
# The first stage picks a lucky template and reads high. Set on trials.
COHERENT_SHARE = 0.7
COHERENT_ERRORS = 1.5
# Build-up: Kuiper's statistic passes this with probability 5e-5, in units of the total's error.
KUIPER_LIMIT = 2.7
# It does not vote if a star may stray by this share of its excess, or with fewer segments. Chosen.
USELESS_STRAY = 0.9
FEWEST_SEGMENTS = 4
# Doppler off: a line keeps all its power without the correction, less what falls between bins. Set on trials.
LINE_KEEPS = 0.85
# It must also exceed a star's share by this much, and by so many errors. Set on trials.
LINE_MARGIN = 0.15
LINE_ERRORS = 5.0
# The check does not vote if a star keeps more than this share, or crosses fewer bins. Set on trials.
USELESS_STAR_SHARE = 0.6
FEWEST_SWING_BINS = 3
# A tone in one segment has at least this ρ², which noise passes in one of a hundred bins with probability 2e-7.
TONE_POWER = 40.0
# A loud star is near if it shows in this share of the segments. Noise shows in under one in a hundred.
LOUD_STAR_SHARE = 0.2
# Detectors: one that has less than this share of its due power, by so many errors, does not see the excess.
# Between H1, L1 and V1, polarisation changes a day's share by less than a factor of 3.
UNSEEN_SHARE = 0.25
UNSEEN_ERRORS = 5.0

# Signal models.

# Other models are tried for a star that passes if its segments differ as a steady one's do this seldom. It costs only
# time, since each model has to win by its own margin.
UNEVEN_RISK = 5e-3
# A transient has to beat a steady star by this much in F: the logarithm of how many windows there are.
TRANSIENT_COST = 10.0
# The same for a small glitch, for its time and its three steps. Set on trials.
GLITCH_COST = 14.0
# The logarithm of the glitches that are tried in a year, for the significance: 100 times, 30,000 and 10,000 steps.
GLITCH_TRIALS = 24.0
# A coherent model fails if the rest holds a track of this ln B, which noise gives less than once in a thousand.
EXCESS_LOG_BAYES_FACTOR = 7.0

# Lines.

# An excess is owed to lines if more than this share of it builds up on them: the greater part.
OWED_SHARE = 0.5
# A line has made an outlier if it adds this much to the CR of the start: half of what makes one.
LINE_CR = 3.0
# A track stands still if it moves by less than this many sidereal lines beyond its daily swing: one comb.
STILL_LINES = 9
# Gaps give a loud hardware injection side lobes this far out, as seen around P3 in O1.
INJECTION_LEAK_HZ = 5e-4
