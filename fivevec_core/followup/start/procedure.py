"""How a candidate is to be followed up, and which data that needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from fivevec_core import defaults
from fivevec_core.arrays import Interval
from fivevec_core.data.lines import KnownLine
from fivevec_core.followup.background import MAX_REPEATS, shift_hz
from fivevec_core.followup.ladder.stages import DEFAULT_STAGES
from fivevec_core.followup.start.radii import WIDE_T_FFT_DAYS, Radii, reach_hz
from fivevec_core.physics.source import DISTANCE_RANGE_KPC, Source
from fivevec_core.search.region import Region
from fivevec_core.settings import Declared, setting

# A region may move by twice its reach, up to the first of these. The second is room to measure the noise in.
_MOST_MOVE_HZ = 0.01
_NOISE_ROOM_HZ = 0.002
# A notch is told from quiet noise by what surrounds it, this far to either side.
_SURROUNDINGS_HZ = 0.03


_of_statistics = partial(setting, section="Background and prior")


@dataclass(frozen=True, kw_only=True)
class Statistics(Declared):
    """What a follow-up's odds and limits rest on."""

    search_templates: float | None = _of_statistics(
        None,
        "How many templates the search tried that found the start. fivevec's own lists say so.",
        label="Templates of the search",
        bounds=(1, math.inf),
    )
    off_source: int | None = _of_statistics(
        None,
        f"Repeats at other frequencies, for a p-value. By default {defaults.OFF_SOURCE} if the candidate would pass.",
        label="Repeats for the background",
        bounds=(0, MAX_REPEATS),
    )
    h0_max: float | None = _of_statistics(
        None,
        f"The end of the uniform prior. By default {defaults.H0_MAX:g}, or more if the signal needs it.",
        label="Highest h₀ of the prior",
        bounds=(1e-35, 1e9),
    )
    distance_kpc: float | None = _of_statistics(
        None,
        "The star's distance, for its ellipticity and its spin-down limit.",
        name="distance",
        label="Distance (kpc)",
        unit="kpc",
        bounds=DISTANCE_RANGE_KPC,
    )


@dataclass(frozen=True)
class Procedure(Statistics):
    """How a candidate is followed up; see `follow_up`. A search of unknown size has `math.inf` templates."""

    radii: Radii = field(default_factory=Radii)
    t_fft_days: Sequence[int] = ()
    lines: Sequence[KnownLine] | None = None

    @property
    def known_templates(self) -> float | None:
        """Those of the search that found the start. A start that is held exactly is a known pulsar's."""
        if self.search_templates is None:
            return 1 if self.radii.are_all_held else None
        return self.search_templates if math.isfinite(self.search_templates) else None

    @property
    def first_t_fft_days(self) -> int:
        """That which was given, or the usual one."""
        return (self.t_fft_days or DEFAULT_STAGES)[0]

    def region(self, start: Source, span_gps_s: Interval, t_fft_days: int) -> Region:
        """That of the first stage."""
        return self.radii.region(start, span_gps_s, t_fft_days, from_search=(self.search_templates or 1) > 1)

    def wide_region(self, start: Source, span_gps_s: Interval) -> Region | None:
        """That which is tried as well, if the start does not say how far off its frequency may be."""
        radii = self.radii.widened()
        return replace(self, radii=radii).region(start, span_gps_s, WIDE_T_FFT_DAYS) if radii else None

    def needed_range_hz(self, start: Source, span_gps_s: Interval) -> Interval:
        """The frequencies at the detector that the follow-up can use."""
        region = self.region(start, span_gps_s, self.first_t_fft_days)
        low, high = region.detector_range_hz(span_gps_s)
        repeats = max(self.off_source or 0, defaults.OFF_SOURCE)
        for_moves_hz = min(2 * reach_hz(region, span_gps_s), _MOST_MOVE_HZ) + _NOISE_ROOM_HZ
        room_hz = max(for_moves_hz, (repeats / 2 + 1) * shift_hz(region, span_gps_s))
        return low - room_hz, high + room_hz


def with_surroundings(freq_hz: Interval) -> Interval:
    """The frequencies to take from wide data, where a follow-up needs these."""
    return freq_hz[0] - _SURROUNDINGS_HZ, freq_hz[1] + _SURROUNDINGS_HZ
