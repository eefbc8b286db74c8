"""A source as the flat settings of controls and URLs. Settings only ever change a whole source that is held."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fivevec_core import InputError, Sky, Source, Term


def source_settings(source: Source) -> dict[str, float]:
    """A source's settings, rounded to what is worth typing."""
    return {
        "amplitude": float(f"{source.amplitude:.4g}"),
        "freq": round(source.spins[0], 9),
        "f1dot": float(f"{source.model.spin(1):.9g}"),
        "f2dot": float(f"{source.model.spin(2):.6g}"),
        "ra": round(source.sky.ra_deg, 7),
        "dec": round(source.sky.dec_deg, 7),
        "cos_iota": round(source.cos_iota, 3),
        "psi": round((source.psi_deg + 90) % 180 - 90, 3),
        "phase": round(source.phase_deg % 360, 3),
    }


def model_settings(source: Source) -> dict[str, Any]:
    """All of a source's phase model as settings, with every digit. What it lacks is empty."""
    settings = source.model.record()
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
    fields = {"amplitude": "amplitude", "cos_iota": "cos_iota", "psi_deg": "psi", "phase_deg": "phase"}
    return replace(source, sky=sky, **{field: settings[name] for field, name in fields.items() if name in settings})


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
