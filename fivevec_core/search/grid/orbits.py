"""The grid over a range of orbits.

An error in the orbit loses 2π²f² w [Δasini² + (asini Ω Δt_asc)² + (asini T_obs ΔΩ)²/12] of the power, with t_asc in
the middle of the data. w = 1 − sinc²(T_FFT/P) is the share of the error that varies within a segment.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fivevec_core.arrays import Floats, Interval, Ints
from fivevec_core.errors import InputError, named
from fivevec_core.physics.terms.orbit import Orbit

_MOST_ASINIS = 1_000_000


@dataclass(frozen=True)
class OrbitRadii:
    """How far an orbit's asini (light-seconds), period (s) and t_asc (s) may lie from a central one's."""

    asini: float = 0.0
    period: float = 0.0
    t_asc: float = 0.0

    def free(self) -> dict[str, float]:
        """Those that are not 0, by name."""
        return {name: radius for name, radius in vars(self).items() if radius}

    def t_asc_in_data(self, centre: Orbit, span_gps_s: Interval) -> float:
        """The radius of the t_asc in the middle of the data, which an error in the period has added to."""
        return min(self.t_asc + abs(orbits_until(centre, span_gps_s)) * self.period, centre.period / 2)


def orbits_until(orbit: Orbit, span_gps_s: Interval) -> int:
    """The whole orbits from `t_asc` to the middle of the data."""
    return round((sum(span_gps_s) / 2 - orbit.t_asc) / orbit.period)


def orbit_errors(orbit: Orbit, freq_hz: float, t_fft_s: float, t_obs_s: float, loss: float) -> OrbitRadii:
    """The errors that each lose a share `loss` of the power, with t_asc in the middle of the data."""
    varying = 1 - np.sinc(t_fft_s / orbit.period) ** 2
    asini = math.sqrt(loss / (2 * math.pi**2 * freq_hz**2 * varying))
    angle_rad = asini / max(orbit.asini, asini)
    rate = angle_rad * math.sqrt(12) / t_obs_s
    return OrbitRadii(asini, rate * orbit.period / orbit.rate, angle_rad / orbit.rate)


@dataclass(frozen=True, eq=False)
class OrbitGrid:
    """Orbits on a cubic lattice in the metric. Each of `asinis` has its own steps in the rate Ω and in t_asc.

    Rows of `steps` and `counts` hold those two, and `ends` counts the orbits up to the end of each row.
    """

    centre: Orbit
    middle_rate: float
    asinis: Floats
    steps: Floats
    counts: Ints
    ends: Ints

    @classmethod
    def covering(
        cls, centre: Orbit, radii: OrbitRadii, span_gps_s: Interval, freq_hz: float, t_fft_s: float, mismatch: float
    ) -> "OrbitGrid":
        """The grid on which an orbit within the radii loses `mismatch` on average, for each of them that is not 0."""
        t_obs_s = max(span_gps_s[1] - span_gps_s[0], t_fft_s)
        slowest, fastest = (2 * math.pi / (centre.period + sign * radii.period) for sign in (1, -1))
        shortest = replace(centre, period=centre.period - radii.period)
        # A value that lies anywhere in a step loses a twelfth of what a whole step does.
        asini_step = orbit_errors(shortest, freq_hz, t_fft_s, t_obs_s, 12 * mismatch).asini
        count = max(1, math.ceil(2 * radii.asini / asini_step))
        if count > _MOST_ASINIS:
            raise InputError(f"The range of {named('asini')} needs {count:,} values. Narrow it.", "asini")
        asinis = centre.asini + _centred(np.arange(count), count) * min(asini_step, 2 * radii.asini / count)
        angles_rad = asini_step / np.maximum(asinis, asini_step)
        steps = np.stack([angles_rad * math.sqrt(12) / t_obs_s, angles_rad / fastest], axis=1)
        turns = orbits_until(centre, span_gps_s)
        # Far from t_asc, the periods within one step are at many places in their orbits during the data.
        period_radii = np.minimum(steps[:, 0] * math.pi / slowest**2, radii.period)
        t_asc_radii = np.minimum(radii.t_asc + abs(turns) * period_radii, math.pi / slowest)
        widths = np.stack([np.full(count, fastest - slowest), 2 * t_asc_radii], axis=1)
        counts = np.maximum(1, np.ceil(widths / steps))
        if counts.prod(axis=1).sum() > 2.0**60:
            raise InputError(f"These ranges hold too many orbits to count. Narrow {named('period')}.", "period")
        whole = counts.astype(np.int64)
        return cls(centre, (slowest + fastest) / 2, asinis, widths / counts, whole, np.cumsum(whole.prod(axis=1)))

    def __len__(self) -> int:
        return int(self.ends[-1])

    def __getitem__(self, number: int) -> Orbit:
        if len(self) == 1 and number == 0:
            return self.centre
        row = int(np.searchsorted(self.ends, number, "right"))
        places = divmod(number - int(self.ends[row] - self.counts[row].prod()), int(self.counts[row, 1]))
        rate_offset, t_asc_offset = (_centred(np.array(places), self.counts[row]) * self.steps[row]).tolist()
        period = 2 * math.pi / (self.middle_rate + rate_offset) if self.steps[row, 0] else self.centre.period
        return replace(self.centre, asini=self.asinis[row], period=period, t_asc=self.centre.t_asc + t_asc_offset)


def _centred(places: Ints, count: Ints | int) -> Floats:
    return places - (np.asarray(count) - 1) / 2
