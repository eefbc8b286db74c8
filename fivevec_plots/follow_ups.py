"""Plots of a follow-up, and the words that go with them on the page and in a report."""

from collections.abc import Mapping
from typing import Any

import holoviews as hv
import numpy as np

from fivevec_core.followup.checks.check import Check
from fivevec_core.followup.inspection import Inspection
from fivevec_core.followup.ladder.stages import Stage
from fivevec_core.followup.pictures import corrected_maps, sky_picture, spin_picture, unsteady_map
from fivevec_core.followup.verdict import NOISE, SIGNAL
from fivevec_core.physics.terms.transient import Transient
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.words import model_facts
from fivevec_plots.axes import CR, TIME, Axis, curve, image, overlay, upright_lines
from fivevec_plots.searches import map_colours, step_maps

# Logarithmic axes end here.
_LOWEST_CR = 0.1


def corrected_map(inspection: Inspection) -> hv.Overlay:
    """The time-frequency map of the template that the verdict rests on, with any window, glitch or track drawn."""
    if inspection.signal.term:
        return _unsteady_map(inspection)
    maps = corrected_maps(inspection.excess.atoms)
    return step_maps(maps, round(maps.candidate.freq, 6))[-1].relabel("Time-frequency map", depth=0)


def _unsteady_map(inspection: Inspection) -> hv.Overlay:
    excess = inspection.excess
    picture, (days, freqs_hz) = unsteady_map(excess)
    offset = Axis.frequency_offset(round(excess.atoms.model.spin(0), 6), "µHz")
    start_gps_s = excess.atoms.data.gps_s(0)
    term = inspection.signal.term
    if isinstance(term, Transient):
        ends = (np.array([term.start, term.end]) - start_gps_s) * SIDEREAL_HZ
        drawn = upright_lines(TIME, ends, "Track", "start and end")
    else:
        drawn = curve(TIME, offset, days, freqs_hz, "Track", "fitted track")
    return overlay("Time-frequency map", [image(TIME, offset, map_colours(picture.values), picture), drawn])


def corrected_map_caption(inspection: Inspection) -> str:
    """What to look for in `corrected_map`."""
    if inspection.signal.term:
        return "Corrected as for a steady star. Grey is a gap."
    if inspection.verdict == NOISE:
        return "Corrected for this template. Noise leaves no pattern. Grey is a gap."
    if inspection.verdict == SIGNAL:
        return "Corrected for this template. A star's comb lies level at 0, if it is loud enough to see."
    return "Corrected for this template. A steady star would lie level at 0; a line crosses the map."


def cr_over_sky(stage: Stage) -> hv.Overlay:
    """Figure 10: CR around a stage's best position, with the frequency and spin-down refitted at each."""
    picture = sky_picture(stage.best)
    size_deg = min(picture.x[1], picture.y[1])
    longitude = Axis.scaled("longitude", "Δλ", size_deg, "degrees")
    latitude = Axis.scaled("latitude", "Δβ", size_deg, "degrees")
    return overlay("CR over the sky", [image(longitude, latitude, CR.dimension, picture)])


def cr_over_spins(stage: Stage) -> hv.Overlay:
    """Figure 11: CR around a stage's best frequency and spin-down, at its position."""
    picture = spin_picture(stage.best)
    freq = Axis.scaled("freq_offset", "Δf", picture.x[1], "Hz")
    f1dot = Axis.scaled("f1dot_offset", "Δ spin-down", picture.y[1], "Hz/s")
    return overlay("CR over f and spin-down", [image(freq, f1dot, CR.dimension, picture)])


def check_plot(check: Check) -> hv.Overlay | None:
    """A check's plot, if it has one: what was measured, and what a star would give."""
    plot = check.plot
    if plot is None:
        return None
    x = Axis.plain("x", plot.x_label)
    y = Axis.plain("y", plot.y_label)
    elements = []
    for number, (label, values) in enumerate(plot.curves.items()):
        style = "Expected" if number else "Measured"
        if plot.labels:
            kind = hv.Scatter if number else hv.Bars
            elements.append(kind((plot.labels, values), [x.dimension], [y.dimension], group=style, label=label))
        else:
            heights = np.maximum(values, _LOWEST_CR) if plot.logarithmic else values
            elements.append(curve(x, y, plot.x, heights, style, label))
    return overlay(check.title, elements, "LogLog" if plot.logarithmic else "Linear")


def check_value(check: Check) -> str:
    """A check's number with its unit, or nothing if it has none."""
    if check.value is None:
        return ""
    is_share = check.unit.startswith(("of the", "from steady"))
    return f"{check.value:.0%} {check.unit}" if is_share else f"{check.value:.3g} {check.unit}"


def estimate_table(inspection: Inspection) -> list[tuple[str, str]]:
    """The names and values of what the coherent stage found. Errors and amplitudes are given only for a signal."""
    record = inspection.record()
    return record_table(record if inspection.excess.is_coherent else {**record, "rivals": []})


def record_table(record: Mapping[str, Any]) -> list[tuple[str, str]]:
    """`estimate_table` from a follow-up's JSON object."""
    is_signal = record["verdict"] == SIGNAL
    quantities = [("f (Hz)", "freq", ".10f"), ("Spin-down (Hz/s)", "f1dot", ".6e"), ("RA (°)", "ra", ".5f")]
    quantities.append(("Dec (°)", "dec", ".5f"))
    if is_signal:
        quantities += [("h₀", "h0", ".3e"), ("cos ι", "cos_iota", ".3f"), ("ψ (°)", "psi", ".1f")]
    rows = []
    for name, key, layout in quantities:
        error = f" ± {record[key + '_error']:.2g}" if is_signal else ""
        rows.append((name, format(record[key], layout) + error))
    if record["verdict"] != NOISE:
        rows += [("or f (Hz)", f"{rival['freq']:.10f}") for rival in record["rivals"][:3]]
    return [*rows, *model_facts(record).items(), ("At GPS", f"{record['ref_time']:.0f}")]
