"""The terms of the phase model that a `.par` file gives. `par_keys` lists their keys."""

import re

import numpy as np

from fivevec_core.errors import InputError
from fivevec_core.formats.ephemeris import keys as par_keys
from fivevec_core.formats.ephemeris.entries import Clock, Entries
from fivevec_core.formats.ephemeris.orbit import orbit_of
from fivevec_core.formats.text import number
from fivevec_core.physics.detectors import triad
from fivevec_core.physics.epochs import epoch_in_gps
from fivevec_core.physics.sky import TO_ECLIPTIC, Sky
from fivevec_core.physics.terms import Term
from fivevec_core.physics.terms.glitch import Glitch
from fivevec_core.physics.terms.proper_motion import ProperMotion
from fivevec_core.physics.terms.waves import Waves
from fivevec_core.physics.time import DAY_S


def terms_of(entries: Entries, sky: Sky, clock: Clock, harmonic: float, rotation_hz: float) -> tuple[Term, ...]:
    """For the wave at `harmonic` times the rotation."""
    terms = (
        _proper_motion(entries, sky),
        _waves(entries, clock, harmonic * rotation_hz),
        orbit_of(entries, clock),
        *_glitches(entries, clock, harmonic),
    )
    return tuple(term for term in terms if term)


def _proper_motion(entries: Entries, sky: Sky) -> ProperMotion | None:
    """It may be given in either frame."""
    values = {key: entries.get(key) for key in entries.matching(par_keys.OF_PROPER_MOTION)}
    if not any(values.values()):
        return None
    epoch_key = entries.key("POSEPOCH") if entries.get("POSEPOCH", default=0.0) else entries.key("PEPOCH")
    if epoch_key is None:
        raise InputError("it has a proper motion, but no POSEPOCH or PEPOCH for its position. Add one.")
    epoch = epoch_in_gps(entries.get(epoch_key), None, None)
    if "PMRA" in values or "PMDEC" in values:
        return ProperMotion(values.get("PMRA", 0.0), values.get("PMDEC", 0.0), epoch)
    along = values.get("PMELONG", values.get("PMLAMBDA", 0.0))
    across = values.get("PMELAT", values.get("PMBETA", 0.0))
    velocity = TO_ECLIPTIC.T @ (np.array([0, along, across]) @ triad(*sky.ecliptic_deg()))
    _, east, north = triad(sky.ra_deg, sky.dec_deg) @ velocity
    return ProperMotion(east, north, epoch)


def _waves(entries: Entries, clock: Clock, freq_hz: float) -> Waves | None:
    """Each WAVE line holds the sine's and the cosine's amplitude, in seconds."""
    keys = {int(key.removeprefix("WAVE").lstrip("_")): key for key in entries.matching(r"WAVE_?\d+")}
    if not keys:
        return None
    amplitudes_s = np.zeros((max(keys), 2))
    for harmonic, key in keys.items():
        entries.text(key)
        pair = [number(field) for field in entries.lines[key][0][:2]]
        if len(pair) < 2 or None in pair or not harmonic:
            raise InputError(f"{key} is not a harmonic from 1 up with two amplitudes. Fix that line.")
        amplitudes_s[harmonic - 1] = pair
    epoch_key = entries.key("WAVEEPOCH", "WAVE_EPOCH", "PEPOCH") or "WAVEEPOCH"
    rate = entries.get("WAVE_OM", "WAVEOM") / DAY_S * clock.rate
    sines, cosines = (amplitudes_s * freq_hz).T
    return Waves(rate, clock.gps_s(entries.date(epoch_key)), tuple(sines), tuple(cosines))


def _glitches(entries: Entries, clock: Clock, harmonic: float) -> list[Glitch]:
    keys_by_glitch: dict[int, dict[str, list[str]]] = {}
    for key in entries.matching(par_keys.OF_GLITCHES):
        match = re.fullmatch(par_keys.OF_GLITCHES, key)
        assert match is not None
        keys_by_glitch.setdefault(int(match["glitch"] or 1), {}).setdefault(match["part"], []).append(key)
    glitches = []
    for place, keys in sorted(keys_by_glitch.items()):
        values = {part: entries.get(*spellings) for part, spellings in keys.items()}
        # A step that recovers in no time adds no phase.
        recovering = values.get("F0D", 0.0) if values.get("TD") else 0.0
        steps = [values.get("F0", 0.0), values.get("F1", 0.0), values.get("F2", 0.0), values.get("PH", 0.0), recovering]
        if any(steps):
            time = clock.gps_s(entries.date(keys.get("EP", [f"GLEP_{place}"])[0]))
            scaled = harmonic * np.array(steps) * clock.rate ** np.array([1, 2, 3, 0, 1])
            recovery_s = values.get("TD", 0.0) * DAY_S / clock.rate
            glitches.append(Glitch(time, *np.append(scaled, recovery_s).tolist()))
    return glitches
