"""A source as the flat settings of controls and URLs. Settings only ever change a whole source that is held."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fivevec_core import Glitch, InputError, Orbit, Sky, Source, Term, Transient, Wandering
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.settings import with_options
from fivevec_dashboards.session_settings import USUAL_PERIOD_S

Interval = tuple[float, float]


def source_settings(source: Source, span_gps_s: Interval) -> dict[str, Any]:
    """A source's settings in data of this span, rounded to what is worth typing."""
    orbit = source.model.orbit
    settings: dict[str, Any] = {
        "amplitude": float(f"{source.amplitude:.4g}"),
        "freq": round(source.spins[0], 9),
        "f1dot": float(f"{source.model.spin(1):.9g}"),
        "f2dot": float(f"{source.model.spin(2):.6g}"),
        "ra": round(source.sky.ra_deg, 7),
        "dec": round(source.sky.dec_deg, 7),
        "cos_iota": round(source.cos_iota, 3),
        "psi": round((source.psi_deg + 90) % 180 - 90, 3),
        "phase": round(source.phase_deg % 360, 3),
        **(
            orbit.elements()
            if orbit
            else {"asini": 0.0, "period": USUAL_PERIOD_S, "t_asc": None, "ecc": 0.0, "argp": 0.0}
        ),
        **dict.fromkeys(("on_from", "on_until", "glitch_day")),
        **dict.fromkeys(("glitch_uhz", "wander_uhz"), 0.0),
    }

    def day(gps_s: float) -> float:
        return round((gps_s - span_gps_s[0]) * SIDEREAL_HZ, 1)

    for term in source.hidden_terms:
        if isinstance(term, Transient):
            settings |= {"on_from": day(term.start), "on_until": day(term.end)}
        elif isinstance(term, Glitch):
            settings |= {"glitch_day": day(term.time), "glitch_uhz": round(1e6 * term.freq_step, 3)}
        elif isinstance(term, Wandering):
            settings["wander_uhz"] = round(term.offsets_hz[0] / _walk(span_gps_s, 1).offsets_hz[0], 3)
    return settings


def hidden_terms(settings: Mapping[str, Any], span_gps_s: Interval) -> tuple[Term, ...]:
    """What the `UNSTEADY` settings make a star do."""
    start, end = span_gps_s

    def time(name: str, usual_gps_s: float) -> float:
        return usual_gps_s if settings[name] is None else start + settings[name] / SIDEREAL_HZ

    terms: list[Term] = []
    if settings["on_from"] is not None or settings["on_until"] is not None:
        if time("on_until", end) <= time("on_from", start) + 1:
            raise InputError("The wave must end after it starts, and start before the data end.", "on_until")
        terms.append(Transient(time("on_from", start), time("on_until", end)))
    if settings["glitch_uhz"]:
        terms.append(Glitch(time("glitch_day", (start + end) / 2), 1e-6 * settings["glitch_uhz"]))
    if settings["wander_uhz"]:
        terms.append(_walk(span_gps_s, settings["wander_uhz"]))
    return tuple(terms)


def _walk(span_gps_s: Interval, step_uhz: float) -> Wandering:
    """That of the scenario "wandering", at another size."""
    return Wandering.random_walk(span_gps_s, 6 * 86400, 1e-6 * step_uhz, np.random.default_rng(0))


def with_orbit(source: Source, settings: Mapping[str, Any]) -> Source:
    """The source with the orbit of the `ORBIT` settings. Any changes of its own orbit with time stay."""
    elements = {**settings, "t_asc": source.ref_time if settings["t_asc"] is None else settings["t_asc"]}
    own = source.model.orbit
    others = tuple(term for term in source.terms if term != own)
    if not settings["asini"]:
        return replace(source, terms=others)
    return replace(source, terms=(*others, replace(own, **elements) if own else Orbit(**elements)))


def model_settings(source: Source) -> dict[str, Any]:
    """All of a source's phase model as settings, with every digit. What it lacks is empty."""
    settings = source.model.record()
    del settings["orbit"]
    settings["higher_spins"] = " ".join(map(repr, settings["higher_spins"]))
    settings["terms"] = json.dumps(settings["terms"]) if source.terms else "[]"
    return settings


def changed_source(source: Source, settings: Mapping[str, Any]) -> Source:
    """A source with some of the values of `source_settings` or `model_settings`."""
    if "ref_time" in settings:
        source = source.at(settings["ref_time"])
    if settings.keys() & {"freq", "f1dot", "f2dot"}:
        orders = ("freq", "f1dot", "f2dot") if "f2dot" in settings else ("freq", "f1dot")
        source = source.with_spins(*map(settings.get, orders))
    if "higher_spins" in settings:
        lower_spins = [source.model.spin(order) for order in range(3)]
        source = replace(source, spins=(*lower_spins, *_numbers(settings["higher_spins"])))
    if "terms" in settings:
        source = replace(source, terms=_terms(settings["terms"]))
    sky = Sky(settings.get("ra", source.sky.ra_deg), settings.get("dec", source.sky.dec_deg))
    return replace(with_options(source, settings), sky=sky)


def _numbers(text: str) -> list[float]:
    try:
        return [float(number) for number in text.replace(",", " ").split()]
    except ValueError:
        raise InputError("Give the higher spins as numbers, such as 1e-30 -2e-40.", "start_higher_spins") from None


def _terms(text: str) -> tuple[Term, ...]:
    try:
        return tuple(map(Term.from_record, json.loads(text)))
    except (ValueError, TypeError):
        raise InputError(
            "These are not terms as fivevec writes them. Load a .par file instead.", "start_terms"
        ) from None
