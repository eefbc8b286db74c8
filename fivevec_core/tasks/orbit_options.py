"""An orbit, or a range of orbits, as the options that a user types."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from fivevec_core.errors import InputError, listed, named
from fivevec_core.physics.epochs import epoch_in_gps
from fivevec_core.physics.terms import Term, with_term
from fivevec_core.physics.terms.orbit import ELEMENTS, Orbit, orbit_among
from fivevec_core.search.orbit_grid import OrbitRadii
from fivevec_core.tasks.options import Options, given

_NEEDED = ("asini", "period", "t_asc")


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
