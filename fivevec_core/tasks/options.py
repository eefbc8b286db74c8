"""The flags that several commands share, and that are no plain fields: a position, an epoch, a recipe, an orbit."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from fivevec_core.arrays import Interval
from fivevec_core.data.targets import target
from fivevec_core.errors import InputError, listed, named, note
from fivevec_core.inputs.data import Data
from fivevec_core.physics.epochs import epoch_in_gps, scale_by_size
from fivevec_core.physics.sky import Sky, parse_angle_deg
from fivevec_core.physics.terms import Term, with_term
from fivevec_core.physics.terms.orbit import ELEMENTS, Orbit, orbit_among
from fivevec_core.search.devices import DEVICES
from fivevec_core.search.grid.orbits import OrbitRadii
from fivevec_core.search.recipe import Recipe
from fivevec_core.settings import Options, Setting, flags_of, options_of, setting, with_options

_of_sky = partial(Setting, section="Sky position (one of these, or a .par file)")
POSITION = [
    _of_sky("ra", str, "Degrees, hh:mm:ss, or with a unit such as 3.11rad."),
    _of_sky("dec", str, "Degrees, dd:mm:ss, or with a unit."),
    _of_sky("ecliptic", tuple[str, str], "Longitude and latitude, in degrees.", metavar="DEG"),
    _of_sky("target", str, "Such as 'Cas A' or 'Galactic centre'.", is_input=True),
]
ORBIT = flags_of(Orbit, default=None)
PAPER = Setting("paper", bool, "The published recipe and grid.", "Recipe")
_NEEDED = ("asini", "period", "t_asc")


def spins(kind: Any, section: str) -> list[Setting]:
    """The flags of a frequency and its derivatives, each of this kind, and that of their epoch."""
    units = {"freq": "Hz", "f1dot": "Hz/s", "f2dot": "Hz/s²"}
    epoch = Setting("ref_time", float, "Their epoch, as GPS or MJD. By default the middle of the data.", section)
    return [
        *(Setting(name, kind, f"In {unit}.", section, is_input=name == "freq") for name, unit in units.items()),
        epoch,
    ]


def age(help: str, section: str = "") -> Any:
    """The field of a star's age."""
    return setting(None, help, section, name="age", metavar="YEARS")


def device_choice(section: str, label: str = "") -> Any:
    """The field of what computes."""
    help = "What makes the maps and sums them. By default a card, if there is one and the job repays it."
    return setting("auto", help, section, label=label, choices=DEVICES)


def given(options: Options, *names: str) -> dict[str, Any]:
    """Those of some options that were given."""
    return {name: options[name] for name in names if name in options}


def typed_sky(options: Options) -> Sky | None:
    """The position, unless it is left to a `.par` file or to the data."""
    ways = [{"ra", "dec"}, {"ecliptic"}, {"target"}, {"par"}]
    if sum(bool(way & options.keys()) for way in ways) > 1:
        raise InputError(f"Give only one of {named('sky')}, {named('ecliptic')}, {named('par')} and {named('target')}.")
    if ("ra" in options) != ("dec" in options):
        raise InputError(f"{named('sky')} go together. Give both.")
    if "ra" in options:
        return Sky(parse_angle_deg(str(options["ra"]), "ra"), parse_angle_deg(str(options["dec"]), "dec"))
    if "ecliptic" in options:
        return Sky.from_ecliptic(*(parse_angle_deg(str(angle), "ecliptic") for angle in options["ecliptic"]))
    return target(options["target"]).sky if "target" in options else None


def sky_options(sky: Sky, data: Data) -> dict[str, float]:
    """The reverse of `typed_sky`; nothing if the position is that of the data's star, or is left to a `.par` file."""
    return {} if data.spec.par or (data.star and data.star.sky == sky) else {"ra": sky.ra_deg, "dec": sky.dec_deg}


def typed_ref_time(options: Options, span_gps_s: Interval) -> float:
    """The epoch in GPS seconds; by default the middle of the data."""
    if "ref_time" not in options:
        return sum(span_gps_s) / 2
    typed = options["ref_time"]
    gps_s = epoch_in_gps(typed, None, span_gps_s)
    if gps_s != typed:
        note(f"{named('ref_time')} {typed:.12g} is taken as {scale_by_size(typed).upper()} (TDB), or GPS {gps_s:.3f}.")
    return gps_s


def typed_recipe(options: Options) -> Recipe:
    """The method. With the paper's, a mismatch swaps the published grid for one of that loss."""
    recipe = Recipe.paper() if "paper" in options else Recipe()
    if "mismatch" in options:
        recipe = replace(recipe, grid="mismatch")
    return with_options(recipe, options)


def recipe_options(recipe: Recipe) -> dict[str, Any]:
    """The reverse of `typed_recipe`."""
    options = {"paper": True} if recipe.weights == Recipe.paper().weights else {}
    changed = options_of(recipe, typed_recipe(options))
    return options | {name: value for name, value in changed.items() if name != "mismatch" or recipe.grid != "paper"}


def typed_terms(terms: Sequence[Term], options: Options) -> tuple[Term, ...]:
    """A star's terms with the elements that were typed in its orbit. Of a range they are the middle."""
    typed: dict[str, Any] = {name: sum(_ends(name, value)) / 2 for name, value in given(options, *ELEMENTS).items()}
    orbit = orbit_among(terms)
    if not typed:
        return tuple(terms)
    if typed.get("asini") == 0:
        return with_term(terms, Orbit, None)
    needed = [*(() if orbit else _NEEDED), *(["argp"] if typed.get("ecc") and not (orbit and orbit.ecc) else [])]
    if missing := [named(name) for name in needed if name not in typed]:
        raise InputError(f"This orbit also needs {listed(missing)}.", "terms")
    return with_term(terms, Orbit, replace(orbit, **typed) if orbit else Orbit(**typed))


def typed_orbit_radii(options: Options) -> OrbitRadii:
    """Half of each range that was typed."""
    ranges = {name: _ends(name, value) for name, value in given(options, *_NEEDED).items()}
    return OrbitRadii(**{name: (high - low) / 2 for name, (low, high) in ranges.items()})


def orbit_options(terms: Sequence[Term], usual: Sequence[Term], radii: OrbitRadii | None = None) -> dict[str, Any]:
    """The reverse of those two, where the star has the `usual` terms."""
    orbit, before = orbit_among(terms), orbit_among(usual)
    if orbit is None:
        return {"asini": 0.0} if before else {}
    known = before.elements() if before else {"ecc": 0.0, "argp": None if orbit.ecc else 0.0}
    options: dict[str, Any] = {name: value for name, value in orbit.elements().items() if value != known.get(name)}
    if options.get("ecc"):
        options["argp"] = orbit.argp
    for name, radius in asdict(radii or OrbitRadii()).items():
        if radius:
            options[name] = getattr(orbit, name) - radius, getattr(orbit, name) + radius
    return options


def _ends(name: str, value: Any) -> tuple[float, float]:
    values = np.ravel(value).tolist()
    if len(values) > 2 or values[0] > values[-1]:
        raise InputError(f"Give {named(name)} as one value, or as a range with the lower end first.", name)
    if name == "t_asc":
        values = [epoch_in_gps(one, None, None) for one in values]
    return values[0], values[-1]
