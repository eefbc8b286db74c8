"""Plots of a wide search's folder, finished or under way."""

from collections.abc import Sequence

import holoviews as hv
import numpy as np

from fivevec_core.data.lines import KnownLine, builtin_lines_for
from fivevec_core.errors import InputError
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search.pipeline import SearchResult
from fivevec_core.tasks.search_progress import SearchProgress
from fivevec_plots.axes import FREQUENCY, Axis, curve, image, known_lines, overlay, points, spans, titled
from fivevec_plots.searches import is_simulated

_MARKED = 10


def loudest(progress: SearchProgress, lines: Sequence[KnownLine] | None = None) -> hv.Overlay:
    """Each sub-band's highest CR, with the known lines: by default the built-in ones, unless the data are simulated."""
    rows = progress.limits
    freqs = [row["loudest_freq"] for row in rows]
    crs = [max(row["loudest_cr"], 1) for row in rows]
    marks = points(FREQUENCY, Axis.plain("cr", "Loudest CR"), freqs, crs, numbers=_numbers(progress, freqs))
    axes = "LogY" if crs and max(crs) > 10 * min(crs) else "Linear"
    return overlay(titled("Loudest CR", progress.simulated), [marks, *_lines(progress, lines)], axes)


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


def sky_map(found: SearchProgress | SearchResult) -> hv.Overlay:
    """The loudest CR in each coarse cell of the sky, with the best candidates. Grey is not searched, or not yet."""
    if found.sky_map is None:
        raise InputError("This search has no sky map. It needs a disc of several coarse cells, or the whole sky.")
    picture = found.sky_map.picture()
    ra, dec = Axis.plain("ra", "Right ascension", "°"), Axis.plain("dec", "Declination", "°")
    best = found.candidates[:_MARKED]
    ras = [(one.ra - picture.x[0]) % 360 + picture.x[0] for one in best]
    marks = points(ra, dec, ras, [one.dec for one in best], "Candidates", "best candidates", range(1, len(best) + 1))
    simulated = found.simulated if isinstance(found, SearchProgress) else is_simulated(found)
    colours = hv.Dimension("cr", label="Loudest CR")
    return overlay(titled("Loudest CR over the sky", simulated), [image(ra, dec, colours, picture), marks])


def _numbers(progress: SearchProgress, freqs_hz: Sequence[float]) -> list[int]:
    """The numbers of the candidates that lie nearest to some frequencies."""
    listed = np.array([one.freq for one in progress.candidates])
    return [int(np.abs(listed - freq).argmin()) + 1 for freq in freqs_hz] if len(listed) else []


def _lines(progress: SearchProgress, lines: Sequence[KnownLine] | None) -> list[hv.VSpans]:
    if lines is None:
        _, start, days = progress.manifest.frame
        real = [] if progress.simulated else progress.manifest.reading["detector"].split(",")
        lines = builtin_lines_for(real, (start, start + days * SIDEREAL_DAY_S)) or []
    return known_lines(FREQUENCY, lines, progress.freq_hz)
