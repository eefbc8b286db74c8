"""Plots of a follow-up's posterior, and of its measured background."""

import holoviews as hv
import numpy as np

from fivevec_core.errors import InputError
from fivevec_core.followup.hypotheses.signal_models import WANDERING
from fivevec_core.followup.inspection import Inspection
from fivevec_core.followup.posterior.samples import Posterior
from fivevec_core.search.pictures import Picture
from fivevec_core.search.tracks.significance import format_p
from fivevec_plots.axes import Axis, curve, image, layout, overlay, steps, titled, upright_lines

_LABELS = {"h0": "h₀", "cos_iota": "cos ι", "psi": "ψ"}
_BINS = 24
# The plots hold all but this share of the samples at either end.
_CUT_SHARE = 0.001
_DENSITY = Axis.plain("share", "Share of samples")
# A candidate that is further out than this many times the loudest repeat is shown on a logarithmic axis.
_FAR_RATIO = 4


def corner(inspection: Inspection) -> hv.Layout:
    """The posterior of h₀, cos ι and ψ: each alone with its 90% interval, and under those each pair."""
    plots = corner_plots(inspection)
    places = [plots.get((row, column), hv.Empty()) for row in range(3) for column in range(3)]
    simulated = any(band.simulated for band in inspection.excess.atoms.data.bands)
    return layout(titled("Posterior", simulated), places)


def corner_plots(inspection: Inspection) -> dict[tuple[int, int], hv.Overlay]:
    """Those of `corner`, by row and column."""
    posterior = inspection.posterior
    names = list(_LABELS)
    return {
        (row, column): _alone(posterior, names[row]) if row == column else _pair(posterior, names[column], names[row])
        for row in range(len(names))
        for column in range(row + 1)
    }


def background(inspection: Inspection) -> hv.Overlay:
    """The candidate's statistic against those of the repeats, with the Gumbel distribution that fits them."""
    measured = inspection.background
    if not measured.trials:
        raise InputError("This follow-up measured no background. Run it with `off_source`.")
    statistic = Axis.plain("statistic", "Tracks' ln B" if inspection.signal.name == WANDERING else "Highest coherent F")
    repeats = Axis.plain("repeats", "Repeats")
    counts, edges = np.histogram(measured.repeats, max(5, round(measured.trials**0.5)))
    elements = [steps(statistic, repeats, edges, counts, "Histogram").relabel("other frequencies")]
    # The curve runs on to the candidate, which also brings that into view.
    values = np.geomspace(0.7 * min(edges[0], measured.statistic), 1.15 * max(edges[-1], measured.statistic), 400)
    fitted = np.zeros_like(values)
    if measured.gumbel:
        location, scale = measured.gumbel
        deviates = np.maximum((values - location) / scale, -30)
        fitted = measured.trials * (edges[1] - edges[0]) / scale * np.exp(-deviates - np.exp(-deviates))
    elements.append(curve(statistic, repeats, values, fitted, "Expected", "fitted tail" if measured.gumbel else ""))
    elements.append(upright_lines(statistic, [measured.statistic], "Removed", "candidate"))
    return overlay("Background", elements, "LogX" if measured.statistic > _FAR_RATIO * edges[-1] else "Linear")


def background_caption(inspection: Inspection) -> str:
    """The background's numbers in a sentence."""
    measured = inspection.background
    if measured.p_value is None:
        return "Not measured. Unless it is asked for, that is done only for a candidate that would pass."
    counted = f"{measured.louder} of {measured.trials} repeats are as loud: p = {measured.p_value:.2g}"
    fitted = measured.log10_fitted_p
    if fitted is None:
        return f"{counted}."
    return f"{counted}. Their fitted tail gives {'next to 0' if fitted < -100 else format_p(fitted)}."


def posterior_table(inspection: Inspection) -> list[tuple[str, str]]:
    """The names and values of the posterior's summary."""
    record = inspection.posterior.record()
    rows = [
        ("h₀", "{median:.2e} ({low:.2e} to {high:.2e})".format(**record["h0"])),
        ("cos ι", "{median:.3f} ({low:.3f} to {high:.3f})".format(**record["cos_iota"])),
        ("ψ (°)", "{median:.1f} ({low:.1f} to {high:.1f})".format(**record["psi"])),
        ("95% limit", f"h₀ < {record['h0_upper_95']:.2e}"),
        ("It holds for", inspection.region["text"]),
        ("ln B", f"{record['log_bayes_factor']:.1f}, for h₀ up to {record['h0_max']:g}"),
    ]
    if "distance_kpc" in record:
        rows.append(("Ellipticity", "< {ellipticity_upper_95:.2g} at {distance_kpc:g} kpc".format(**record)))
        if record["spin_down_limit"]:
            rows.append(("Spin-down limit", "{spin_down_limit:.2g}; h₀ < {spin_down_ratio:.2g} of it".format(**record)))
    return rows


def _axis(posterior: Posterior, name: str) -> Axis:
    if name == "h0":
        return Axis.scaled(name, _LABELS[name], posterior.h0_upper_95)
    return Axis.plain(name, _LABELS[name], "degrees" if name == "psi" else None)


def _edges(posterior: Posterior, name: str) -> np.ndarray:
    low, high = np.quantile(posterior.samples[name], (_CUT_SHARE, 1 - _CUT_SHARE))
    return np.linspace(low, high, _BINS + 1)


def _alone(posterior: Posterior, name: str) -> hv.Overlay:
    samples = posterior.samples[name]
    axis = _axis(posterior, name)
    counts, edges = np.histogram(samples, _edges(posterior, name))
    interval = posterior.interval(name)
    bars = steps(axis, _DENSITY, edges, counts / len(samples), "Histogram")
    return overlay(_LABELS[name], [bars, upright_lines(axis, [interval.low, interval.high], "Removed", "90% interval")])


def _pair(posterior: Posterior, x: str, y: str) -> hv.Overlay:
    edges = _edges(posterior, y), _edges(posterior, x)
    counts, rows, columns = np.histogram2d(posterior.samples[y], posterior.samples[x], edges)
    picture = Picture((counts / counts.sum()).astype(np.float32), (columns[0], columns[-1]), (rows[0], rows[-1]))
    shares = image(_axis(posterior, x), _axis(posterior, y), _DENSITY.dimension, picture, colour_bar=False)
    return overlay(f"{_LABELS[y]} against {_LABELS[x]}", [shares])
