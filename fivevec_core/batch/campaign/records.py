"""A row's JSON object where it has no inspection, and the funnel of all rows."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from fivevec_core.batch.campaign.results import ScreenedRow
from fivevec_core.batch.campaign.rows import Row
from fivevec_core.followup.checks.check import FAIL, Check
from fivevec_core.followup.posterior.estimates import Estimate
from fivevec_core.followup.second_look import ABSENT
from fivevec_core.followup.verdict import INCONCLUSIVE, INSTRUMENTAL, NOISE, SIGNAL

Record = dict[str, Any]
NOT_FOLLOWED = "not followed up"
SAME_OBJECT = "same object as another row"
_IN_FULL = "noise-like in full"
_UNEXPLAINED = "no model fits"
_BACKGROUND = "background"
_SECOND_LOOK = "second look"
_UNKNOWN = (
    *(field.name for field in fields(Estimate)),
    *("hardware_injection", "background", "posterior", "log10_false_alarm", "on_edge", "orbit", "region", "evidence"),
    *("model", "transient", "glitch", "track", "possible_orbit"),
)
_NONE_FOUND = ("higher_spins", "terms", "rival_freqs", "rivals", "crossed_lines", "stages", "checks")


def without_answer(row: Row, verdict: str | None, reason: str) -> Record:
    """It has every key of an inspection's, and the start in place of a result."""
    start = row.start and row.start.model.record()
    return {
        "verdict": verdict,
        "reason": reason,
        **dict.fromkeys(_UNKNOWN),
        **dict.fromkeys(_NONE_FOUND, ()),
        **(start or {}),
        "search_templates": row.search_templates,
        "start": start,
    }


def not_followed(row: Row, reason: str) -> Record:
    """For a row that could not be read or followed."""
    return without_answer(row, INCONCLUSIVE, f"Not followed up. {reason}")


def ruled_out(row: Row, screened: ScreenedRow) -> Record:
    """For a row that its screening has given a verdict."""
    assert screened.peak is not None
    peak = screened.peak.at(row.source.ref_time)
    on_line = Check("found-lines", "Lines in the data", FAIL, screened.reason)
    checks = [on_line.record()] if screened.verdict == INSTRUMENTAL else []
    found = {"stages": screened.stages, "checks": screened.checks or checks, **peak.record()}
    return without_answer(row, screened.verdict, screened.reason) | found | {"evidence": screened.evidence}


def left_at(record: Mapping[str, Any]) -> str | None:
    """The stage or the check that removed a row. None for one that survives, or is not done."""
    if record["verdict"] is None:
        return None
    if not record["stages"]:
        return NOT_FOLLOWED
    if record.get("same_as"):
        return SAME_OBJECT
    if record["verdict"] == SIGNAL:
        return None
    if (record.get("second_look") or {}).get("outcome") == ABSENT:
        return _SECOND_LOOK
    if record["verdict"] == NOISE:
        return _IN_FULL if record["h0"] is not None else f"T_FFT = {record['stages'][-1]['t_fft_days']}"
    failed = [check["name"] for check in record["checks"] if check["outcome"] == FAIL]
    if failed:
        return f"check: {failed[0]}"
    return _BACKGROUND if (record.get("background") or {}).get("trials") else _UNEXPLAINED


def funnel(records: Sequence[Mapping[str, Any]]) -> list[Record]:
    """Each stage and check that removed any of the finished rows, in order, with how many are left after it."""
    finished = [record for record in records if record["verdict"]]
    counts = Counter(step for record in finished if (step := record["left_at"]))
    steps = []
    left = len(finished)
    for step in sorted(counts, key=_place):
        left -= counts[step]
        steps.append({"step": step, "removed": counts[step], "left": left})
    return steps


def _place(step: str) -> tuple[int, int, str]:
    order = (NOT_FOLLOWED, "T_FFT", SAME_OBJECT, _IN_FULL, "check", _UNEXPLAINED, _BACKGROUND, _SECOND_LOOK)
    place = next(place for place, start in enumerate(order) if step.startswith(start))
    return place, int(step.split()[-1]) if step.startswith("T_FFT") else 0, step
