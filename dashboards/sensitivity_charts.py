"""Charts of sensitivity: efficiency curves, and the paper's Figures 2, 9 and 12."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.data.tables import curve_at
from fivevec_core.physics.earth import Frame
from fivevec_core.physics.sky import Sky
from fivevec_core.search.steps import coarse_freq_step_hz
from fivevec_core.sensitivity.efficiency import Curve
from fivevec_core.sensitivity.fit import Point
from fivevec_core.sensitivity.planner import largest_f1dot_without_f2dot
from fivevec_dashboards.chart import BLUE, COLOURS, GREY, ORANGE, RED, Chart, Layer, unit_for

FREQS_HZ = np.geomspace(10, 2048, 300)


@dataclass(frozen=True, eq=False)
class Trace:
    """What is kept of a curve to draw it: its points and its theory, without the data behind them."""

    label: str
    points: tuple[Point, ...]
    amplitudes: Floats
    expected: Floats
    theory_95: float
    measured_95: tuple[float, float] | None
    population: bool

    @classmethod
    def of(cls, curve: Curve, label: str = "injections") -> "Trace":
        """From a curve, whole or under way."""
        theory = curve.campaign.theory
        amplitudes = np.linspace(
            0, 1.12 * max([theory.amplitude(0.99), *(point.amplitude for point in curve.points)]), 60
        )
        measured = (curve.amplitude_95, curve.amplitude_95_error or 0.0) if curve.amplitude_95 else None
        return cls(
            label,
            curve.points,
            amplitudes,
            theory.efficiency(amplitudes),
            curve.theory_95,
            measured,
            curve.campaign.population,
        )

    @property
    def trials(self) -> int:
        """Injections so far."""
        return sum(point.trials for point in self.points)


def efficiency_chart(traces: Sequence[Trace], here: float | None = None) -> Chart:
    """Injections with their binomial errors, over theory. `here` marks the amplitude in use."""
    unit, name = unit_for(traces[0].theory_95)
    layers = []
    for trace, colour in zip(traces, COLOURS, strict=False):
        points = [point for point in trace.points if point.trials]
        x, (low, high) = (
            [point.amplitude / unit for point in points],
            np.reshape([point.interval() for point in points], (-1, 2)).T,
        )
        layers += [
            Layer("line", trace.amplitudes / unit, trace.expected, "theory" * (len(traces) == 1), colour),
            Layer("errors", x, low, colour=colour, end=high),
            Layer("points", x, [point.share for point in points], trace.label, colour),
        ]
    layers.append(Layer("hline", y=[0.95], colour=GREY))
    if here:
        first, shown = traces[0], min(here, traces[0].amplitudes[-1])
        layers.append(
            Layer(
                "star",
                [shown / unit],
                [np.interp(shown, first.amplitudes, first.expected)],
                "you are here" if shown == here else "you are beyond here",
                RED,
            )
        )
    kinds = {"h₀" if trace.population else "H₀" for trace in traces}
    return Chart(f"Amplitude {' or '.join(sorted(kinds))} ({name})", "Share detected", layers, legend="center_left")


def strain_layers(curve: Floats, depths: dict[str, float]) -> list[Layer]:
    """h₀ at 95% over the band, for each named depth."""
    asd = curve_at(curve, FREQS_HZ)
    return [
        Layer("line", FREQS_HZ, asd / depth, label, colour)
        for (label, depth), colour in zip(depths.items(), (BLUE, ORANGE), strict=False)
    ]


def strain_chart(layers: Sequence[Layer], y_label: str = "h₀ at 95%") -> Chart:
    """Figure 9, or what follows from it."""
    return Chart("Frequency (Hz)", y_label, layers, log_x=True, log_y=True, legend="top_right")


def coarse_step_chart(frame: Frame, sky: Sky, t_fft_days: int) -> Chart:
    """Figure 2."""
    lengths = list(range(1, 31))
    steps = [coarse_freq_step_hz(frame, sky, length) for length in lengths]
    layers = [Layer("line", lengths, steps), Layer("star", [t_fft_days], [steps[t_fft_days - 1]], colour=RED)]
    return Chart("T_FFT (sidereal days)", "Coarse step Δf (Hz)", layers, log_y=True)


def second_derivative_chart(lengths: Sequence[int], t_obs_s: float) -> Chart:
    """Figure 12."""
    freqs = np.geomspace(20, 2000, 30)
    layers = [
        Layer("line", freqs, largest_f1dot_without_f2dot(freqs, length, t_obs_s), f"T_FFT = {length}", colour)
        for length, colour in zip(lengths, COLOURS, strict=False)
    ]
    return Chart("Frequency (Hz)", "Largest |ḟ| (Hz/s)", layers, log_x=True, log_y=True, legend="bottom_right")
