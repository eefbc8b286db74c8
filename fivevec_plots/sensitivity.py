"""Plots of sensitivity and cost: efficiency curves, and the paper's Figures 2, 9 and 12."""

from collections.abc import Mapping, Sequence

import holoviews as hv
import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.data.tables import curve_at
from fivevec_core.data.targets import Target
from fivevec_core.errors import InputError
from fivevec_core.physics import neutron_stars
from fivevec_core.physics.earth import Frame
from fivevec_core.physics.sky import Sky
from fivevec_core.search.grid.steps import coarse_freq_step_hz
from fivevec_core.sensitivity.efficiency import Curve
from fivevec_core.sensitivity.planner import Option, largest_f1dot_without_f2dot
from fivevec_core.sensitivity.summary import CurveSummary
from fivevec_core.tasks.planning import best_within
from fivevec_plots.axes import FREQUENCY, T_FFT, Axis, curve, level_lines, overlay, points, upright_lines
from fivevec_plots.styles import SERIES

_FREQS_HZ = np.geomspace(10, 2048, 300)
_SHARE = Axis.plain("efficiency", "Share detected")
_HOURS = Axis(hv.Dimension("cpu_time", label="CPU time", unit="hours"), factor=3600)


def efficiency(curves: Curve | CurveSummary | Sequence[Curve | CurveSummary], here: float | None = None) -> hv.Overlay:
    """The share of injections found, with binomial errors, over theory. `here` marks an amplitude on the first."""
    summaries = [_summary(one) for one in (curves if isinstance(curves, Sequence) else [curves])]
    if not 1 <= len(summaries) <= len(SERIES):
        raise InputError(f"One plot holds 1 to {len(SERIES)} curves, and not {len(summaries)}. Plot them apart.")
    first = summaries[0]
    names = sorted({"h₀" if one.population else "H₀" for one in summaries})
    amplitude = Axis.scaled("amplitude", f"Amplitude {' or '.join(names)}", first.theory_95)
    elements = []
    for summary, style in zip(summaries, SERIES, strict=False):
        elements += _one_curve(summary, amplitude, style, alone=len(summaries) == 1)
    elements.append(level_lines(_SHARE, [0.95], "Guide"))
    if here:
        shown = min(here, first.amplitudes[-1])
        expected = np.interp(shown, first.amplitudes, first.expected)
        label = "your signal" if shown == here else "your signal (off the scale)"
        elements.append(points(amplitude, _SHARE, [shown], [expected], "Chosen", label))
    return overlay("Efficiency for simulated signals", elements)


def _summary(one: Curve | CurveSummary) -> CurveSummary:
    return one if isinstance(one, CurveSummary) else CurveSummary.of(one, f"T_FFT = {one.experiment.t_fft_days}")


def _one_curve(summary: CurveSummary, amplitude: Axis, style: str, alone: bool) -> list[hv.Element]:
    theory = curve(amplitude, _SHARE, summary.amplitudes, summary.expected, style, "theory" if alone else "")
    measured = [point for point in summary.points if point.trials]
    if not measured:
        return [theory if alone else theory.relabel(summary.label)]
    amplitudes = [point.amplitude for point in measured]
    lows, highs = np.transpose([point.interval() for point in measured])
    ends = [amplitude.dimension, _SHARE.dimension, "amplitude_again", "upper_end"]
    errors = hv.Segments((amplitude(amplitudes), lows, amplitude(amplitudes), highs), ends, group=style)
    shares = points(amplitude, _SHARE, amplitudes, [point.share for point in measured], style, summary.label)
    return [theory, errors, shares]


def strain(
    noise_curve: Floats, depths: Mapping[str, float], target: Target | None = None, f1dot: float = 0.0
) -> hv.Overlay:
    """Figure 9: h₀ at 95% over the band, for each named depth in 1/√Hz, with a target's indirect limits.

    noise_curve: rows of frequency and ASD. f1dot: the target's spin-down, in Hz/s.
    """
    h0 = Axis.plain("h0", "h₀ at 95%")
    curves = _strain_curves(noise_curve, depths, target, f1dot)
    elements = [curve(FREQUENCY, h0, _FREQS_HZ, values, style, label) for values, style, label in curves]
    return overlay("Strain at 95%", elements, "LogLog")


def ellipticity(noise_curve: Floats, depths: Mapping[str, float], target: Target, f1dot: float = 0.0) -> hv.Overlay:
    """`strain` as the ellipticity of a star at the target's distance."""
    axis = Axis.plain("ellipticity", "Ellipticity")
    elements = [
        curve(FREQUENCY, axis, _FREQS_HZ, neutron_stars.ellipticity(h0, _FREQS_HZ, target.distance_kpc), style, label)
        for h0, style, label in _strain_curves(noise_curve, depths, target, f1dot)
    ]
    return overlay(f"Ellipticity of {target.name}", elements, "LogLog")


def _strain_curves(
    noise_curve: Floats, depths: Mapping[str, float], target: Target | None, f1dot: float
) -> list[tuple[Floats, str, str]]:
    """Each curve's h₀, style and label."""
    asd = curve_at(noise_curve, _FREQS_HZ)
    styles = ("Measured", "Intermediate", *SERIES[-2:])
    curves = [(asd / depth, style, label) for (label, depth), style in zip(depths.items(), styles, strict=False)]
    if target and f1dot:
        limit = neutron_stars.spin_down_limit(_FREQS_HZ, f1dot, target.distance_kpc)
        curves.append((limit, "SpinDownLimit", "spin-down limit"))
    if target and target.age_years:
        limit = np.full_like(_FREQS_HZ, neutron_stars.age_limit(target.age_years, target.distance_kpc))
        curves.append((limit, "AgeLimit", "age limit"))
    return curves


def cost(options: Sequence[Option], budget_s: float) -> hv.Overlay:
    """Sensitivity against CPU time as T_FFT and the mismatch vary, with the best choice for a budget."""
    h0 = Axis.scaled("h0", "h₀ at 95%", options[-1].h0_95)
    seconds, strains, lengths, mismatches = np.transpose(
        [(one.cpu_seconds, one.h0_95, one.t_fft_days, one.mismatch) for one in options]
    )
    choices = points(_HOURS, h0, seconds, strains, label=f"T_FFT = {lengths[0]:g} to {lengths[-1]:g}")
    choices = choices.add_dimension(T_FFT.dimension, 1, lengths, vdim=True)
    by_cost = np.argsort(seconds)
    frontier = by_cost[strains[by_cost] == np.minimum.accumulate(strains[by_cost])]
    elements = [
        curve(_HOURS, h0, seconds[frontier], strains[frontier]),
        choices.add_dimension(hv.Dimension("mismatch", label="Mismatch"), 2, mismatches, vdim=True),
        upright_lines(_HOURS, [budget_s], "Threshold", "budget"),
    ]
    if best := best_within(options, budget_s):
        elements.append(points(_HOURS, h0, [best.cpu_seconds], [best.h0_95], "Chosen", "best for it"))
    return overlay("Sensitivity against CPU time", elements, "LogX")


def coarse_step(frame: Frame, sky: Sky, t_fft_days: int) -> hv.Overlay:
    """Figure 2: the coarse frequency step against T_FFT, for a detector and a position."""
    step = Axis.plain("step", "Coarse step Δf", "Hz")
    lengths = np.arange(1, max(30, t_fft_days) + 1)
    steps_hz = [coarse_freq_step_hz(frame, sky, length) for length in lengths]
    chosen = points(T_FFT, step, [t_fft_days], [steps_hz[t_fft_days - 1]], "Chosen", f"T_FFT = {t_fft_days}")
    return overlay("Coarse frequency step", [curve(T_FFT, step, lengths, steps_hz), chosen], "LogY")


def second_derivative(t_fft_days: Sequence[int], t_obs_s: float) -> hv.Overlay:
    """Figure 12: for each T_FFT, the spin-down up to which f̈ can be ignored (Eq. 25)."""
    largest = Axis.plain("f1dot", "Largest spin-down", "Hz/s")
    freqs_hz = np.geomspace(20, 2000, 30)
    elements = []
    for length, style in zip(t_fft_days, SERIES, strict=False):
        f1dots = largest_f1dot_without_f2dot(freqs_hz, length, t_obs_s)
        elements.append(curve(FREQUENCY, largest, freqs_hz, f1dots, style, f"T_FFT = {length}"))
    return overlay("Where the spin-down counts as steady", elements, "LogLog")
