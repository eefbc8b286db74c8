"""The one data type: a narrow band of one detector's strain."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fivevec_core.arrays import Bools, Floats, Interval, Samples, Singles
from fivevec_core.data.kernels import rebin
from fivevec_core.data.whitening import Whitening
from fivevec_core.errors import InputError, named
from fivevec_core.notebook import html_table
from fivevec_core.physics.earth import KNOTS_PER_DAY, Frame
from fivevec_core.physics.knots import Phase
from fivevec_core.physics.phase import PhaseModel, frame_for
from fivevec_core.physics.time import DAY_S, SIDEREAL_DAY_S
from fivevec_core.units import gps_seconds

# 4 GB with weights and noise: about 7 Hz for a year.
MAX_SAMPLES = 250_000_000
MAX_DAYS = 4000
# Samples of this size, their squares, and the sums of those over a run all fit single precision.
_SAFE_SIZES = (1e-9, 1e9)
# A band's usable width over its sampling rate, with a chosen allowance for margins and for rounding the rate up.
_USABLE_SHARE = 0.85
_VALUES_FOR_MEDIAN = 2000
_CHUNK_SAMPLES = 131072


@dataclass(frozen=True)
class Averaging:
    """Data whose samples were each a mean over `duration_s`, taken after the phase `model` was removed.

    That scales a wave Δf off the model's frequency by sinc(Δf `duration_s`), and leaves the noise white.
    """

    duration_s: float
    model: PhaseModel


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
    averaging: what weakens signals away from the band's centre, if anything does; see `response`.
    whitening: set in a search's own copy, once its lines and bumps are weighted down.
    injections_off: sorted, disjoint spans of GPS time in which the continuous hardware injections are known to be off.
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
    averaging: Averaging | None = None
    whitening: Whitening | None = None
    injections_off: tuple[Interval, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "start_gps_s", gps_seconds(self.start_gps_s, "start_gps_s"))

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
        first_day = next(filter(self._has_data, range(self.days)), None)
        if first_day is None:
            raise InputError(f"The {self.detector} data hold only gaps. Check the files and the segment list.", "data")
        last_day = next(filter(self._has_data, reversed(range(self.days))))
        first = first_day * self.per_day + np.flatnonzero(self.weights[first_day])[0]
        last = last_day * self.per_day + np.flatnonzero(self.weights[last_day])[-1]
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
        noise = self.known_noise()
        chunks = day_chunks(self.days, self.per_day)
        inverse = sum(float((self.weights[days] / noise[days]).sum()) for days in chunks) * self.step_s / self.science_s
        return self.scale * math.sqrt(float(np.median(self.colour)) / inverse)

    def without_samples(self) -> "Band":
        """The band's description, without any days."""
        return replace(
            self, samples=self.samples[:0].copy(), weights=self.weights[:0].copy(), noise=None, whitening=None
        )

    def _repr_html_(self) -> str:
        low, high = self.freq_range_hz
        facts = {
            "Detector": self.detector + (" (simulated)" if self.simulated else ""),
            "Band (Hz)": f"{low:.6f} to {high:.6f}",
            "Sidereal days": self.days,
            "Science time (days)": f"{self.science_s / DAY_S:.4g}",
            "Noise (1/√Hz)": "not measured yet" if self.noise is None else f"{self.asd:.3g}",
        }
        return html_table("Band", [facts])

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
        """(day, knot): where a wave of phase `model` lies in the band."""
        return self.phase_of(model).freqs_hz

    def phase_of(self, model: PhaseModel) -> Phase:
        """What the band has left of a wave's phase."""
        return model.phase(self.frame, less=self.model)

    def track_hz(self, model: PhaseModel) -> Floats:
        """(day, knot): a wave's frequency at the detector."""
        return model.phase(self.frame).freqs_hz

    def response(self, model: PhaseModel) -> Floats:
        """(day, knot): the share of a wave's amplitude that the band holds."""
        frame = frame_for(self.frame, model, self.model, *([self.averaging.model] if self.averaging else []))
        response = np.ones((self.days, frame.knots_per_day))
        if self.averaging:
            response *= np.sinc(model.phase(frame, self.averaging.model).freqs_hz * self.averaging.duration_s)
        if self.whitening and self.whitening.changes_signals:
            response *= self.whitening.gain(model.phase(frame).freqs_hz)
        return response

    @property
    def has_flat_response(self) -> bool:
        """Whether `response` is 1 for every wave."""
        return self.averaging is None and not (self.whitening and self.whitening.changes_signals)


def mean_response(bands: Sequence[Band], model: PhaseModel) -> float:
    """The share of a wave's amplitude that cleaned bands hold, with each time weighted as a search weights it."""
    return float(mean_responses(bands, [model])[0])


def mean_responses(bands: Sequence[Band], models: Sequence[PhaseModel]) -> Floats:
    """`mean_response` for each of several waves."""
    if all(band.has_flat_response for band in bands):
        return np.ones(len(models))
    held = np.zeros(len(models))
    total = 0.0
    for band in bands:
        weights = (band.weights / band.known_noise()).reshape(band.days, KNOTS_PER_DAY, -1).mean(axis=2)
        weights = weights * np.float64(bands[0].scale / band.scale) ** 2
        held += [(weights * in_parts(band.response(model), KNOTS_PER_DAY)).sum() for model in models]
        total += float(weights.sum())
    return held / total


def merged(intervals: Iterable[Interval] | Floats, slack: float = 0.0) -> Floats:
    """The union of intervals as sorted, disjoint rows. Gaps up to `slack` are closed."""
    union: list[list[float]] = []
    for low, high in sorted((float(low), float(high)) for low, high in intervals):
        if low <= (union[-1][1] if union else -math.inf) + slack:
            union[-1][1] = max(union[-1][1], high)
        else:
            union.append([low, high])
    return np.array(union).reshape(-1, 2)


def united(masks: Iterable[Iterable[Interval]]) -> tuple[Interval, ...]:
    """The times that lie in any of several lists of spans, as `Band.injections_off` holds them."""
    return tuple((start, end) for start, end in merged(span for mask in masks for span in mask).tolist())


def in_single_precision(band: Band) -> Band:
    """A band whose arrays have the types and sizes that the kernels need; itself, unless a user built it otherwise."""
    shapes = {np.shape(array) for array in (band.samples, band.weights, band.noise) if array is not None}
    if len(shapes) > 1 or np.ndim(band.samples) != 2 or band.per_day % KNOTS_PER_DAY:
        raise InputError(
            f"A band's arrays share one shape, (days, a multiple of {KNOTS_PER_DAY}), and these have "
            f"{' and '.join(map(str, shapes))}. `from_strain` makes a band from a time series.",
            "data",
        )
    size = power_of_ten(band.samples)
    if size == 0 and band.noise is not None:
        size = math.sqrt(power_of_ten(band.noise))
    if size == 0 or _SAFE_SIZES[0] < size < _SAFE_SIZES[1]:
        size = 1.0
    types = [array.dtype for array in (band.weights, band.noise) if array is not None]
    if size == 1 and band.samples.dtype == np.complex64 and all(kind == np.float32 for kind in types):
        return band
    return replace(
        band,
        samples=(band.samples / size).astype(np.complex64),
        weights=band.weights.astype(np.float32),
        scale=band.scale * size,
        noise=None if band.noise is None else (band.noise.astype(np.float64) / size**2).astype(np.float32),
    )


def power_of_ten(values: np.ndarray) -> float:
    """The power of ten nearest to the values' typical size; 0 if all are 0."""
    flat = values.ravel()
    stride = max(1, len(flat) // _VALUES_FOR_MEDIAN)
    # The cheap subsets come first; they may hold only gaps.
    for subset in (flat[:_VALUES_FOR_MEDIAN], flat[::stride], flat):
        nonzero = subset[np.isfinite(subset) & (subset != 0)]
        sizes = np.abs(nonzero[:_VALUES_FOR_MEDIAN].astype(np.complex128))
        if len(sizes):
            return 10.0 ** round(math.log10(np.median(sizes)))
    return 0.0


def in_parts(values: Floats, parts: int) -> Floats:
    """(day, knot) values as their means over so many equal parts of each day."""
    return rebin(values.astype(np.float32), parts).astype(float)


def whole_days(span_s: float) -> int:
    """The sidereal days that hold a span. An excess of up to one second is dropped."""
    return max(1, math.ceil((span_s - 1) / SIDEREAL_DAY_S))


def check_size(days: int, per_day: int) -> None:
    """Refuse a band that would not fit in memory, before any is taken."""
    if days > MAX_DAYS:
        raise InputError(f"The data span {days} days, and the limit is {MAX_DAYS}. Use one run's files.", "data")
    if days * per_day > MAX_SAMPLES:
        raise InputError(
            f"A band of {per_day / SIDEREAL_DAY_S:.3g} Hz over {days} days has {days * per_day:.2g} samples, and "
            f"the limit is {MAX_SAMPLES:.2g}: about {_USABLE_SHARE * MAX_SAMPLES / days / SIDEREAL_DAY_S:.2g} Hz. "
            f"Narrow {named('band')}.",
            "freq",
        )


def day_chunks(days: int, per_day: int) -> list[slice]:
    """Runs of days that are small enough to stay in the cache."""
    step = max(1, _CHUNK_SAMPLES // per_day)
    return [slice(day, min(day + step, days)) for day in range(0, days, step)]
