"""Plots of a wide search's folder, finished or under way."""

from collections.abc import Sequence

import holoviews as hv
import numpy as np

from fivevec_core.data.lines import KnownLine, builtin_lines
from fivevec_core.tasks.stored_searches import SearchProgress
from fivevec_plots.axes import FREQUENCY, Axis, curve, known_lines, overlay, points, spans, titled


def loudest(progress: SearchProgress, lines: Sequence[KnownLine] | None = None) -> hv.Overlay:
    """Each sub-band's highest CR, with the known lines: by default the built-in ones, unless the data are simulated."""
    rows = progress.limits
    freqs = [row["loudest_freq"] for row in rows]
    crs = [max(row["loudest_cr"], 1) for row in rows]
    marks = points(FREQUENCY, Axis.plain("cr", "Loudest CR"), freqs, crs, numbers=_numbers(progress, freqs))
    return overlay(titled("Loudest CR", progress.simulated), [marks, *_lines(progress, lines)], "LogY")


def upper_limits(progress: SearchProgress, lines: Sequence[KnownLine] | None = None) -> hv.Overlay:
    """The 95% upper limit on h₀ in each finished sub-band. Those with a caveat are marked."""
    rows = [row for row in progress.limits if row["h0_95"]]
    limits = [row["h0_95"] for row in rows]
    h0 = Axis.scaled("h0", "h₀ at 95%", min(limits, default=1e-25))
    # NaN breaks the line, so that it does not cross a sub-band that is not finished.
    edges = [(row["freq_low"], row["freq_high"], row["freq_high"]) for row in rows]
    heights = [(limit, limit, np.nan) for limit in limits]
    freqs = [row["loudest_freq"] for row in rows]
    elements = [
        curve(FREQUENCY, h0, np.ravel(edges), np.ravel(heights)),
        points(FREQUENCY, h0, freqs, limits, numbers=_numbers(progress, freqs)),
        *_lines(progress, lines),
    ]
    if doubtful := [row for row in rows if row["caveat"]]:
        freqs = [row["loudest_freq"] for row in doubtful]
        limits = [row["h0_95"] for row in doubtful]
        elements.append(points(FREQUENCY, h0, freqs, limits, "Caveat", "has a caveat", _numbers(progress, freqs)))
    absent = [(row["freq_low"], row["freq_high"]) for row in progress.limits if row["complete"] and not row["h0_95"]]
    elements += spans(FREQUENCY, absent, "FoundLines", "no limit")
    return overlay(titled("Upper limits", progress.simulated), elements)


def _numbers(progress: SearchProgress, freqs_hz: Sequence[float]) -> list[int]:
    """The numbers of the candidates that lie nearest to some frequencies."""
    listed = np.array([one.freq for one in progress.candidates])
    return [int(np.abs(listed - freq).argmin()) + 1 for freq in freqs_hz] if len(listed) else []


def _lines(progress: SearchProgress, lines: Sequence[KnownLine] | None) -> list[hv.VSpans]:
    if lines is None:
        lines = [] if progress.simulated else builtin_lines()
    return known_lines(FREQUENCY, lines, progress.freq_hz)
