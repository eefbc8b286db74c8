"""The one data type: a narrow band of one detector's strain."""

import math
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from fivevec_core.arrays import Bools, Floats, Interval, Samples, Singles
from fivevec_core.errors import InputError
from fivevec_core.physics.earth import KNOT_S, KNOTS_PER_DAY, Frame
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.time import SIDEREAL_DAY_S

# 4 GB with weights and noise: about 7 Hz for a year.
MAX_SAMPLES = 250_000_000
MAX_DAYS = 4000


@dataclass(frozen=True, eq=False, repr=False)
class Band:
    """Half the analytic strain, with the phase `model` removed, on whole sidereal days.

    Sample j of day d is centred on `start_gps_s` + (d + (j + ½)/`per_day`) T⊕.

    samples: (days, per_day) complex64; `weights` × strain / `scale`, so zero in gaps.
    weights: the same shape in float32; the share of each sample's time that holds good data.
    usable_hz: the offsets from the model's frequency at which the data can be trusted.
    noise: the same shape in float32; one-sided PSD / `scale`². None until the band is cleaned.
    colour: factors on `noise` at the centres of equal parts of the usable range.
    origin: the files or the simulation that it came from.
    """

    detector: str
    start_gps_s: float
    samples: Samples
    weights: Singles
    scale: float
    model: PhaseModel
    usable_hz: Interval
    noise: Singles | None = None
    colour: tuple[float, ...] = (1.0,)
    simulated: bool = False
    origin: tuple[str, ...] = ()

    def __repr__(self) -> str:
        low, high = self.freq_range_hz
        kind = "simulated " if self.simulated else ""
        return f"<Band of {kind}{self.detector} data, {low:.6f} to {high:.6f} Hz, {self.days} sidereal days>"

    @property
    def real_noise(self) -> bool:
        """Whether the noise is a detector's, with or without simulated signals on top."""
        return not any(note.startswith("simulated:") for note in self.origin)

    @property
    def days(self) -> int:
        """Length in sidereal days."""
        return self.samples.shape[0]

    @property
    def per_day(self) -> int:
        """Samples per sidereal day."""
        return self.samples.shape[1]

    @property
    def step_s(self) -> float:
        """Time between samples."""
        return SIDEREAL_DAY_S / self.per_day

    @property
    def frame(self) -> Frame:
        """The detector's motion over the band's days."""
        return Frame(self.detector, self.start_gps_s, self.days)

    @property
    def days_with_data(self) -> Bools:
        """Which days hold any data."""
        return self.weights.max(axis=1) > 0

    def _has_data(self, day: int) -> bool:
        return bool(self.weights[day].max() > 0)

    @property
    def span_gps_s(self) -> Interval:
        """From the first sample with data to the last."""
        days = [day for order in (1, -1) for day in islice(filter(self._has_data, range(self.days)[::order]), 1)]
        if not days:
            raise InputError(f"The {self.detector} data hold only gaps. Check the files and the segment list.", "data")
        first = days[0] * self.per_day + np.flatnonzero(self.weights[days[0]])[0]
        last = days[-1] * self.per_day + np.flatnonzero(self.weights[days[-1]])[-1]
        return float(self.start_gps_s + first * self.step_s), float(self.start_gps_s + (last + 1) * self.step_s)

    @property
    def science_s(self) -> float:
        """Time with good data."""
        return float(self.weights.sum(axis=1).sum(dtype=np.float64)) * self.step_s

    @property
    def centre_hz(self) -> float:
        """The model's frequency in the middle of the band's days."""
        middle = self.start_gps_s + self.days * SIDEREAL_DAY_S / 2
        return self.model.carrier_hz + self.model.at(middle).spin(0)

    @property
    def freq_range_hz(self) -> Interval:
        """The usable frequencies in the middle of the band's days."""
        return self.centre_hz + self.usable_hz[0], self.centre_hz + self.usable_hz[1]

    @property
    def asd(self) -> float:
        """√Sₙ in 1/√Hz, from the harmonic mean of the PSD over science time, which sets the sensitivity."""
        noise, chunks = self.known_noise(), day_chunks(self.days, self.per_day)
        inverse = sum(float((self.weights[days] / noise[days]).sum()) for days in chunks) * self.step_s / self.science_s
        return self.scale * math.sqrt(float(np.median(self.colour)) / inverse)

    def hollow(self) -> "Band":
        """The band's description, without any days."""
        return replace(self, samples=self.samples[:0].copy(), weights=self.weights[:0].copy(), noise=None)

    def known_noise(self) -> Singles:
        """`noise`, for the stages that cannot do without it."""
        if self.noise is None:
            raise InputError("This band's noise is not measured yet. Pass it through `clean` first.", "data")
        return self.noise

    def colour_at(self, offsets_hz: Floats) -> Floats:
        """The factor on `noise` at offsets from the model's frequency."""
        low, high = self.usable_hz
        centres = low + (np.arange(len(self.colour)) + 0.5) * (high - low) / len(self.colour)
        return np.interp(offsets_hz, centres, self.colour)

    def offsets_hz(self, model: PhaseModel) -> Floats:
        """Where a wave of phase `model` lies in the band, (days, `KNOTS_PER_DAY`)."""
        return knot_offsets_hz(model.cycles(self.frame) - self.model.cycles(self.frame))


def knot_offsets_hz(cycles: Floats) -> Floats:
    """The mean frequency between a frame's knots, (days, `KNOTS_PER_DAY`), of a phase given at them."""
    return np.diff(cycles[1:-1]).reshape(-1, KNOTS_PER_DAY) / KNOT_S


def whole_days(span_s: float) -> int:
    """The sidereal days that hold a span. A last second is not worth a day."""
    return max(1, math.ceil((span_s - 1) / SIDEREAL_DAY_S))


def check_size(days: int, per_day: int) -> None:
    """Refuse a band that would not fit in memory, before any is taken."""
    if days > MAX_DAYS:
        raise InputError(f"The data span {days} days, and the limit is {MAX_DAYS}. Use one run's files.", "data")
    if days * per_day > MAX_SAMPLES:
        raise InputError(
            f"A band of {per_day / SIDEREAL_DAY_S:.3g} Hz over {days} days has {days * per_day:.2g} samples, and "
            f"the limit is {MAX_SAMPLES:.2g}. Narrow --freq or --f1dot, or let `search -o DIR` split the work.",
            "freq",
        )


def day_chunks(days: int, per_day: int) -> list[slice]:
    """Runs of days that are small enough to stay in the cache."""
    step = max(1, 131072 // per_day)
    return [slice(day, min(day + step, days)) for day in range(0, days, step)]
