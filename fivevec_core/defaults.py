"""The default of each setting that a user can change. Help texts show them, so nothing heavy is imported here."""

SEED = 0
SCENARIO = "paper-demo"

# Reading and cleaning.
FREQ_FACTOR = 2.0
# Of these flags of GWOSC's, the first that a file has must be set. Runs before O4 have only the last.
QUALITY_FLAGS = ("CW_CAT1", "CBC_CAT1")
GLITCH_SIGMA = 3.5
SMOOTHING_HOURS = 1.0

# Searching. The radii are those of the box around a known star, in Hz and Hz/s.
T_FFT_DAYS = 3
TOP = 20
MISMATCH = 0.11
FREQ_RADIUS_HZ = 1e-3
F1DOT_RADIUS = 1e-11
# From hardware injections, which have no f̈, to r-modes. No known torque has a higher braking index.
BRAKING = (0.0, 7.0)
# The quick search of Explore and the lessons reaches this far from its star, and its simulated band this far.
SMALL_RADIUS_HZ = 2.5e-4
AROUND_SOURCE_HZ = 2.9e-3

# Following up. The prior's end is customary for known pulsars, and grows by powers of ten if a signal needs it.
OFF_SOURCE = 10
H0_MAX = 1e-21
# A longer list is screened, with this risk of ruling out the weakest star that could pass.
SHORT_LIST = 10
RISK = 0.01

# Efficiency. The last two are the paper's protocol: outliers per Hz and spin-down, and the distance of its Eq. 22.
TRIALS = 200
FALSE_ALARM = 1e-5
OUTLIERS = 300
DISTANCE = 2.0
