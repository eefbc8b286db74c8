"""The values that a front end can offer for each setting."""

from fivevec_core.data.scenarios import scenarios
from fivevec_core.data.tables import RUNS
from fivevec_core.data.targets import targets
from fivevec_core.followup.verdict import VERDICTS
from fivevec_core.formats.candidate_lists import ANGLES
from fivevec_core.formats.lists import CURVE_KINDS
from fivevec_core.physics.detectors import DETECTORS
from fivevec_core.physics.source import FREQ_RANGE_HZ
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.recipe import STATISTICS, SWITCHES
from fivevec_core.search.significance import SEARCH_FALSE_ALARM
from fivevec_core.sensitivity.planner import PLANNED_T_FFT_DAYS

__all__ = [
    "ANGLES",
    "CURVE_KINDS",
    "DETECTORS",
    "FREQ_RANGE_HZ",
    "PLANNED_T_FFT_DAYS",
    "RUNS",
    "SEARCH_FALSE_ALARM",
    "SIDEREAL_HZ",
    "STATISTICS",
    "SWITCHES",
    "VERDICTS",
    "scenarios",
    "targets",
]
