"""A second look: testing a star that has passed in data that it was not found in."""

import math
from collections.abc import Mapping
from typing import Any

from scipy.special import chndtr

from fivevec_core import defaults
from fivevec_core.arrays import Interval
from fivevec_core.followup.inspection import Inspection
from fivevec_core.followup.start.radii import LARGEST_SKY_DEG, Radii
from fivevec_core.followup.statistic.stack import Stack
from fivevec_core.followup.verdict import INCONCLUSIVE, NOISE, SIGNAL
from fivevec_core.physics.braking import braking_spin
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.source import Source, h0_per_amplitude

CONFIRMED, ABSENT, UNDECIDED = "confirmed", "absent", "undecided"
# The radii, in standard deviations.
_ERRORS = 5
# A star is absent if it would give so low an F less often than this. That allows for an amplitude that is lower by so
# many errors of h₀, and for calibration. Since h₀ and cos ι make up for each other, the errors count only to a share.
_RISK = 1e-3
_AMPLITUDE_ERRORS = 3
_LEAST_AMPLITUDE_SHARE = 0.7
_CALIBRATION_SHARE = 0.9


def star_of(record: Mapping[str, Any]) -> Source:
    """The star in a follow-up's JSON object, with its amplitude and orientation."""
    model = PhaseModel.from_record(record)
    amplitude = record["h0"] / h0_per_amplitude(record["cos_iota"])
    orientation = record["cos_iota"], record["psi"]
    return Source(Source.of(model).sky, model.spins, model.ref_time, amplitude, *orientation, terms=model.terms)


def carried_radii(record: Mapping[str, Any], first_gps_s: Interval, second_gps_s: Interval) -> Radii:
    """How far off a result may be in the middle of the second data, by its errors and by any unseen f̈ or f⃛."""
    middle_gps_s = sum(second_gps_s) / 2
    from_epoch_s = abs(middle_gps_s - record["ref_time"])
    from_data_s = abs(middle_gps_s - sum(first_gps_s) / 2)
    spins = record["freq"], record["f1dot"]
    f2dot = _ERRORS * record["f2dot_error"] or braking_spin(2, *spins, defaults.BRAKING[1])
    index = min(abs(record.get("braking_index") or 0) or math.inf, defaults.BRAKING[1])
    f3dot = abs(braking_spin(3, *spins, index))
    freq_error = record["freq_error"] + record["f1dot_error"] * from_epoch_s
    sky_error_deg = math.hypot(record["ra_error"] * math.cos(math.radians(record["dec"])), record["dec_error"])
    orbit = {name: _ERRORS * record[f"{name}_error"] or None for name in ("asini", "period", "t_asc")}
    return Radii(
        _ERRORS * freq_error + f2dot * from_data_s**2 / 2 + f3dot * from_data_s**3 / 6,
        _ERRORS * record["f1dot_error"] + f2dot * from_data_s + f3dot * from_data_s**2 / 2,
        min(_ERRORS * sky_error_deg, LARGEST_SKY_DEG),
        f2dot + f3dot * from_data_s if record["f2dot_error"] else None,
        **orbit,
    )


def outcome_of(first: Mapping[str, Any], second: Inspection) -> dict[str, Any]:
    """As a JSON object. `first` is that of the follow-up that the star passed."""
    last = second.stages[-1]
    data = last.best.stack.atoms.data
    star = star_of(first)
    due = Stack(data.atoms(star.model.at(last.best.model.ref_time)), last.t_fft_days)
    expected = due.noise.mean + due.noise.spread * due.expected_cr(star.polarisations() / (2 * data.unit))
    numbers = f"F = {last.best.statistic:.0f}, where the star would give {expected:.0f}"
    weakest = max(1 - _AMPLITUDE_ERRORS * first["h0_error"] / first["h0"], _LEAST_AMPLITUDE_SHARE)
    least_power = 2 * (expected - due.noise.mean) * (weakest * _CALIBRATION_SHARE) ** 2
    # The ladder only finds a star that shows in its first stage.
    site = second.excess.found.site
    first_cr = Stack(due.atoms, site.first.t_fft_days).expected_cr(star.polarisations() / (2 * data.unit))
    shows = first_cr > site.first.outliers[0].cr or not site.free.radii.any()
    if second.verdict == SIGNAL:
        outcome, reason = CONFIRMED, f"It is seen again in the second data, with {numbers}."
    elif second.verdict != NOISE:
        outcome, reason = UNDECIDED, f"In the second data it is {second.verdict}. {second.reason}"
    elif shows and chndtr(2 * last.best.statistic, 4, least_power) < _RISK:
        outcome, reason = ABSENT, f"It is not in the second data, which give {numbers}."
    else:
        outcome, reason = UNDECIDED, f"The second data are not sensitive enough to tell: they give {numbers}."
    model = second.model.at(first["ref_time"]).record()
    found = {key: model[key] for key in ("freq", "f1dot", "ra", "dec", "ref_time")} | {"h0": second.estimate.h0}
    statistics = {"statistic": last.best.statistic, "expected_statistic": expected}
    return {"outcome": outcome, "reason": reason, **statistics, "found": found if outcome == CONFIRMED else None}


def undecided(reason: str) -> dict[str, Any]:
    """The outcome where the second data could not be tried."""
    return {"outcome": UNDECIDED, "reason": reason, "statistic": None, "expected_statistic": None, "found": None}


def with_second_look(record: Mapping[str, Any], look: Mapping[str, Any]) -> dict[str, Any]:
    """A follow-up's JSON object with the outcome. Absence ties nothing to the instrument, and is inconclusive."""
    if look["outcome"] != ABSENT:
        return {**record, "reason": f"{record['reason']} {look['reason']}", "second_look": look}
    reason = f"{look['reason']} It passes in the first, so it may be an artefact, or a star that glitched or faded."
    return {**record, "verdict": INCONCLUSIVE, "reason": reason, "second_look": look}
