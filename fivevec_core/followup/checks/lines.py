"""Checks against lines: those of a list, and those that the data's own spectra show."""

from functools import partial

import numpy as np

from fivevec_core.data.band import in_parts
from fivevec_core.data.lines import beyond_builtin_lines, builtin_lines
from fivevec_core.errors import listed
from fivevec_core.followup.checks.check import FAIL, NOT_APPLICABLE, PASS, Check, CheckPlot
from fivevec_core.followup.checks.crossings import on_listed_lines, track_range_hz
from fivevec_core.followup.checks.excess import Excess
from fivevec_core.followup.hypotheses.fit import LINE
from fivevec_core.followup.start.radii import neighbourhood
from fivevec_core.followup.statistic.atoms import SHORT_DAYS, Atoms, segment_powers
from fivevec_core.search.maps.coarse import span_gps_s

# An excess is owed to lines if the greater part of it builds up on them.
_OWED_SHARE = 0.5


def known_lines(excess: Excess) -> Check:
    """The share of the excess that builds up while the track lies on a listed line."""
    check = partial(Check, "known-lines", "Known lines")
    lines = excess.found.site.setting.listed
    bands = excess.atoms.data.bands
    if lines is None:
        is_simulated = not any(band.real_noise for band in bands)
        why = "simulated noise has no known lines" if is_simulated else "the built-in one is for LIGO's O3 data"
        text = f"No line list applies: {why}. You can give your own."
        return check(NOT_APPLICABLE, text)
    low, high = track_range_hz(excess.atoms)
    on_lines, worst = on_listed_lines(excess.atoms, lines)
    powers, _ = excess.segment_powers
    share = float(np.clip(powers @ on_lines / max(powers.sum(), 1), 0, 1))
    middle = float((low + high).mean()) / 2
    curves = {"candidate": (1e3 * ((low + high) / 2 - middle)).tolist()}
    if worst:
        edges_mhz = 1e3 * (np.clip([worst.low_hz, worst.high_hz], low.min(), high.max()) - middle)
        curves |= {"line from": [float(edges_mhz[0])] * len(low), "to": [float(edges_mhz[1])] * len(low)}
    plot = CheckPlot("Sidereal days", f"mHz from {middle:.4f} Hz", excess.segment_days, curves)
    check = partial(check, value=share, unit="of the excess lies on lines", plot=plot)
    if worst and share > _OWED_SHARE:
        return check(FAIL, f"{share:.0%} of the excess builds up on {worst.describe()}.")
    detectors = [band.detector for band in bands]
    beyond = beyond_builtin_lines(detectors, span_gps_s(bands), (low.min(), high.max()))
    if beyond and list(lines) == builtin_lines():
        return check(NOT_APPLICABLE, f"The built-in line list does not cover {beyond}. You can give your own.")
    if worst is None:
        return check(PASS, "The candidate's frequency at the detector meets no listed line.")
    return check(PASS, f"The track crosses {worst.describe()}, but only {share:.0%} of the excess comes from there.")


def found_lines(excess: Excess) -> Check:
    """The excess with the lines that the track crosses weighted down, and with them left in."""
    check = partial(Check, "found-lines", "Lines in the data")
    crossed, site, whitened = excess.crossed, excess.found.site, excess.whitened_atoms
    if not crossed:
        return check(PASS, "The track meets no line that the data's own spectra show.")
    raw = neighbourhood(site.setting.raw(site.region), site.region).atoms(whitened.model)
    sums = (np.cumsum(segment_powers(atoms, SHORT_DAYS)[0]).tolist() for atoms in (whitened, raw))
    curves = dict(zip(("lines weighted down", "left in"), sums, strict=True))
    plot = CheckPlot("Sidereal days", "Summed power ρ²", excess.segment_days, curves)
    check = partial(check, value=_lost_share(whitened), unit="of the data's weight is lost to lines", plot=plot)
    days = np.any([one.days for one in crossed], axis=0).sum()
    facts = f"The track crosses {listed([str(one) for one in crossed], 3)} on {days} days."
    if excess.found.best.name == LINE:
        return check(FAIL, f"{facts} The excess comes from the instrument.")
    if not any(one.line.removed for one in crossed):
        return check(PASS, f"{facts} A star could look the same there, so it is left in.")
    return check(PASS, f"{facts} They count for little in that detector.")


def _lost_share(atoms: Atoms) -> float:
    weights = atoms.data.moments[..., 0, 0]
    kept = np.ones_like(weights)
    for number, band in enumerate(atoms.data.bands):
        if band.whitening and band.whitening.line_gains:
            gains = band.whitening.line_gains.at(band.track_hz(atoms.model))
            kept[number] = in_parts(gains, weights.shape[1] // band.days).ravel() ** 2
    return 1 - float((weights * kept).sum() / weights.sum())
