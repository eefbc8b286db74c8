"""The orbit in a `.par` file, and which of its relativistic parameters are too small to matter."""

import math
import re
from dataclasses import replace

from fivevec_core.errors import InputError, listed
from fivevec_core.formats.ephemeris import keys as par_keys
from fivevec_core.formats.ephemeris.entries import Clock, Entries
from fivevec_core.formats.text import number
from fivevec_core.physics.source import Source
from fivevec_core.physics.terms.orbit import Orbit
from fivevec_core.physics.terms.proper_motion import ProperMotion
from fivevec_core.physics.time import DAY_S, YEAR_S

# No orbit changes this fast, so a larger rate is in TEMPO's unit.
_LARGEST_RATE = 1e-7
_TEMPO_RATE_UNIT = 1e-12
# In the ATNF catalogue, EDOT is the spin-down luminosity in erg/s.
_LEAST_LUMINOSITY = 1e20
# An error in phase of this amplitude loses half a per cent of the power.
_NEGLIGIBLE_CYCLES = 0.016
# What grows with time is judged this long after the orbit's epoch.
_HORIZON_S = 20 * YEAR_S
# GM/c³ of the Sun.
_SUN_S = 4.925e-6
_RAD_PER_MAS = math.radians(1e-3 / 3600)


def orbit_of(entries: Entries, clock: Clock) -> Orbit | None:
    """From the keys of the BT, DD and ELL1 models and their kin. None if there is none, or if it has no size."""
    if not entries.matching("BINARY|A1|PB|FB0?|T0|TASC"):
        return None
    if not entries.key("A1"):
        raise InputError("it has a binary orbit, but no A1 line for its size. Add one.")
    if entries.get("A1") == 0:
        return None
    period, period_dot = _period(entries)
    period /= clock.rate
    if entries.key("EPS1", "EPS2") or (entries.key("TASC") and not entries.key("ECC", "E")):
        along, across = entries.get("EPS2", default=0.0), entries.get("EPS1", default=0.0)
        ecc, argp = math.hypot(along, across), math.degrees(math.atan2(across, along))
    else:
        ecc = entries.get("ECC", "E", default=0.0)
        argp = entries.get("OM", default=None if ecc else 0.0)
    from_periapsis = _counts_from_periapsis(entries)
    if from_periapsis:
        t_asc = clock.gps_s(entries.date("T0")) - argp / 360 * period
    else:
        t_asc = clock.gps_s(entries.date("TASC"))
    orbit = Orbit(entries.get("A1") / clock.rate, period, t_asc, ecc, argp)
    return replace(
        orbit,
        asini_dot=_rate(entries, "A1DOT", "XDOT"),
        period_dot=period_dot,
        ecc_dot=_rate(entries, "EDOT", "ECCDOT") if from_periapsis else 0.0,
        argp_dot=entries.get("OMDOT", default=0.0) / YEAR_S if from_periapsis else 0.0,
        gamma=entries.get("GAMMA", default=0.0),
    )


def _counts_from_periapsis(entries: Entries) -> bool:
    """Catalogues give both epochs. In the ELL1 model the period runs from node to node, and TASC is what was fitted."""
    is_ell1 = entries.key("EPS1", "EPS2") or (entries.text("BINARY") or "").upper().startswith("ELL1")
    return not (entries.key("TASC") and (is_ell1 or not entries.key("T0")))


def _period(entries: Entries) -> tuple[float, float]:
    """In s, and its rate of change."""
    period_dot = _rate(entries, "PBDOT") + _rate(entries, "XPBDOT")
    if not entries.key("FB0", "FB"):
        period = entries.get("PB") * DAY_S
    elif (freq := entries.get("FB0", "FB")) > 0:
        period = 1 / freq
    else:
        raise InputError(f"its orbital frequency is {freq:g} Hz. Fix that line.")
    return period, -entries.get("FB1") * period**2 if entries.key("FB1") else period_dot


def _rate(entries: Entries, *keys: str) -> float:
    rate = entries.get(*keys, default=0.0)
    if "EDOT" in keys and abs(rate) > _LEAST_LUMINOSITY:
        return 0.0
    return rate * _TEMPO_RATE_UNIT if abs(rate) > _LARGEST_RATE else rate


def negligible_keys(entries: Entries, source: Source) -> list[str]:
    """Those of the orbit's keys that are modelled, or that are left out and change the phase too little to matter."""
    keys = [key for key in entries.lines if par_keys.kind_of(key) == par_keys.ORBIT]
    if source.model.orbit is None:
        return [key for key in keys if not (re.fullmatch(r"A1_\d", key) and entries.get(key))]
    delays_s = _delays_left_out_s(entries, source, keys)
    if sum(delays_s.values()) * source.spins[0] < _NEGLIGIBLE_CYCLES:
        if left_out := [key for key, delay_s in delays_s.items() if delay_s]:
            entries.notes.append(f"{entries.name}: the phase of {listed(left_out)} is negligible, and is left out.")
        return keys
    least_s = _NEGLIGIBLE_CYCLES / source.spins[0] / len(delays_s)
    return [key for key in keys if delays_s.get(key, 0) < least_s]


def _delays_left_out_s(entries: Entries, source: Source, keys: list[str]) -> dict[str, float]:
    """For each key that the `Orbit` does not hold: about the amplitude of its delay; infinite if not known."""
    orbit = source.model.orbit
    assert orbit is not None
    motions = [term for term in source.terms if isinstance(term, ProperMotion)]
    mas_per_year = sum(math.hypot(one.ra_mas_per_year, one.dec_mas_per_year) for one in motions)
    drift_s = orbit.asini * _HORIZON_S
    has_periapsis = _counts_from_periapsis(entries)
    model = (entries.text("BINARY") or "").upper()
    ratio = entries.get("STIG", "STIGMA", "VARSIGMA", default=1.0) or 1.0
    per_unit = {
        # The Shapiro delay of an orbit that is seen edge-on. The keys of its shape add nothing by themselves.
        "M2": 4 * _SUN_S,
        "H3": 4 / 3 if ratio < 0.7 else 4 / ratio**3,
        **dict.fromkeys(("H4", "A0", "B0"), 1.0),
        **dict.fromkeys(("SINI", "SHAPMAX", "STIG", "STIGMA", "VARSIGMA", "NHARM", "NHARMS", "KOM", "K96"), 0.0),
        **dict.fromkeys(("DR", "DTH", "DTHETA"), orbit.asini * orbit.ecc),
        **dict.fromkeys(("EPS1DOT", "EPS2DOT"), drift_s / 2),
        **dict.fromkeys(("EDOT", "ECCDOT"), 0.0 if has_periapsis else drift_s),
        "OMDOT": 0.0 if has_periapsis else drift_s * orbit.ecc * math.radians(1) / YEAR_S,
        # In this model the masses stand for all the relativistic parameters.
        "MTOT": math.inf if model == "DDGR" else 0.0,
        "FB2": 2 * math.pi * orbit.asini * _HORIZON_S**3 / 6,
    }
    delays_s = {}
    for key in keys:
        if key == "KIN":
            # Proper motion turns the orbit (Kopeikin 1996).
            turning = mas_per_year * _RAD_PER_MAS / YEAR_S
            delays_s[key] = drift_s * turning / max(abs(math.sin(math.radians(entries.get(key)))), 0.1)
        elif key in per_unit or key not in par_keys.OF_ORBIT:
            value = number(" ".join(entries.lines[key][0][:1]))
            size = abs(_rate(entries, key) if key.startswith(("EPS", "EDOT", "ECCDOT")) else value or 0.0)
            factor = per_unit.get(key, math.inf)
            delays_s[key] = size * factor if size and factor else 0.0
    return delays_s
