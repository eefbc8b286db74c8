"""How front ends put the core's numbers and messages into words, and read typed ones."""

from collections.abc import Mapping, Sequence
from typing import Any

from fivevec_core.arrays import Interval
from fivevec_core.data import tables
from fivevec_core.data.lines import FoundLine, beyond_builtin_lines, builtin_lines_for, builtin_range_hz
from fivevec_core.errors import listed
from fivevec_core.physics.time import SIDEREAL_HZ, utc_date
from fivevec_core.search.candidates.candidate import Candidate


def format_date(gps_s: float) -> str:
    """A day in UTC, such as 2019-04-01."""
    return utc_date(gps_s)[:10]


def format_lines(lines: Sequence[FoundLine]) -> str:
    """The lines that a search found, loudest first, and what it did with them."""
    parts = []
    for removed, fate in ((True, "weighted down"), (False, "left in")):
        chosen = sorted((line for line in lines if line.removed == removed), key=lambda line: -line.power)
        names = [f"{line.freq_hz:.5f} Hz in {line.detector}{'' if line.certain else ' (or a star)'}" for line in chosen]
        if names:
            parts.append(f"{fate}: {listed(names, 3)}")
    return "; ".join(parts)


def format_tables(detector: str, span_gps_s: Interval, freq_hz: Interval) -> str:
    """Which built-in hardware injections and lines cover a detector's real data, by their dates and frequencies."""
    runs = tables.runs_during(span_gps_s)
    injections = f"the hardware injections of {listed(runs)}" if runs else "no hardware injections cover these dates"
    if detector not in tables.INJECTED_DETECTORS:
        injections = f"{detector}'s released data hold no hardware injections"
    low, high = builtin_range_hz()
    if not builtin_lines_for([detector], span_gps_s) or freq_hz[1] < low or freq_hz[0] > high:
        return f"{injections}; no line list covers these data"
    beyond = beyond_builtin_lines([detector], span_gps_s, freq_hz)
    return f"{injections}; the lines of O3" + (f", which do not cover {beyond}" if beyond else "")


def format_rivals(candidate: Candidate) -> str:
    """A candidate's rival peaks, by how many sidereal lines each lies from it."""
    return " ".join(f"{(rival - candidate.freq) / SIDEREAL_HZ:+.0f}" for rival in candidate.rival_freqs)


def recovery_rows(bins: Sequence[Mapping[str, Any]]) -> list[tuple[str, str]]:
    """For each bin of a campaign's simulated stars: its amplitudes, and how many were kept."""
    return [("{h0_low:.2g} to {h0_high:.2g}".format(**one), "{kept} of {stars}".format(**one)) for one in bins]


def holds_for(record: Mapping[str, Any]) -> str:
    """From a follow-up's JSON object: the stars that its upper limit holds for."""
    return (record.get("region") or {}).get("text", "a star at the peak that was found, with f2dot held")


def evidence_facts(evidence: Mapping[str, float] | None) -> dict[str, str]:
    """Each hypothesis in words, with its ln evidence over noise."""
    names = {"steady": "steady star", "orbit": "unknown orbit", "unknown": "no single wave"}
    return {names.get(name, name).capitalize(): f"{value:,.1f}" for name, value in (evidence or {}).items()}


def model_facts(record: Mapping[str, Any]) -> dict[str, str]:
    """From a follow-up's JSON object: what it found beyond f, ḟ and the position."""

    def with_error(value: float, name: str, digits: int) -> str:
        error = record.get(f"{name}_error")
        return f"{value:.{digits}g}" + (f" ± {error:.2g}" if error else "")

    facts = {"f2dot (Hz/s²)": with_error(record["f2dot"], "f2dot", 5)} if record.get("f2dot_error") else {}
    if record.get("braking_index") is not None:
        facts["Braking index"] = with_error(record["braking_index"], "braking_index", 4)
    if orbit := record["orbit"]:
        facts["asini (lt-s)"] = with_error(orbit["asini"], "asini", 7)
        facts["Period (s)"] = with_error(orbit["period"], "period", 11)
        facts["t_asc (GPS)"] = with_error(orbit["t_asc"], "t_asc", 12)
    if window := record["transient"]:
        facts["Transient"] = f"{format_date(window['start'])} to {format_date(window['end'])}"
    if glitch := record["glitch"]:
        steps = f"{1e6 * glitch['freq_step']:+.4g} µHz, {glitch['f1dot_step']:+.2g} Hz/s"
        facts["Glitch"] = f"{format_date(glitch['time'])}: {steps}"
    if track := record["track"]:
        facts["Wandering"] = f"over {1e6 * (max(track['freq_offsets']) - min(track['freq_offsets'])):.3g} µHz"
    if partners := record["possible_orbit"]:
        facts["Possible orbit"] = f"period {partners['period']:.6g} s"
    return facts


def format_ellipticity(limit: Mapping[str, Any]) -> str:
    """The end of a sentence on a limit, if that has a distance."""
    return (
        ", an ellipticity of {ellipticity:.2g} at {distance_kpc:g} kpc".format(**limit)
        if "ellipticity" in limit
        else ""
    )
