"""Settings as the flat options that a user types. Several tasks share those of the position, epoch and recipe."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fivevec_core.arrays import Interval
from fivevec_core.data.targets import target
from fivevec_core.errors import InputError, named, note
from fivevec_core.physics.epochs import epoch_in_gps, scale_by_size
from fivevec_core.physics.sky import Sky, parse_angle_deg
from fivevec_core.physics.time import GPS_EPOCH_MJD, utc_mjd_to_gps
from fivevec_core.search.recipe import Recipe

# By name, and only those that were given. A switch is there if it is on.
Options = Mapping[str, Any]


def given(options: Options, *names: str, **renamed: str) -> dict[str, Any]:
    """Those of some options that were given, as keyword arguments. `renamed` maps an argument to its option."""
    arguments = {name: name for name in names} | renamed
    return {argument: options[name] for argument, name in arguments.items() if name in options}


def not_default(value: Any, *names: str, **renamed: str) -> dict[str, Any]:
    """The reverse of `given`: the options for those of a dataclass's fields that are not at their defaults."""
    fields = type(value).__dataclass_fields__
    options = {name: name for name in names} | renamed
    return {
        option: getattr(value, name) for name, option in options.items() if getattr(value, name) != fields[name].default
    }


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


def no_position() -> InputError:
    """The error where neither the options nor the data give a position."""
    return InputError(
        f"No sky position was given. Use {named('sky')}, {named('ecliptic')}, {named('par')} or {named('target')}.",
        "sky",
    )


def typed_ref_time(options: Options, span_gps_s: Interval) -> float:
    """The epoch in GPS seconds; by default the middle of the data."""
    if "ref_time" not in options:
        return sum(span_gps_s) / 2
    typed = options["ref_time"]
    gps_s = epoch_in_gps(typed, None, span_gps_s)
    if gps_s != typed:
        note(f"{named('ref_time')} {typed:.12g} is taken as {scale_by_size(typed).upper()} (TDB), or GPS {gps_s:.3f}.")
    return gps_s


def typed_time(text: str, setting: str) -> float:
    """GPS seconds, from these or from a date. A date without a time zone is in UTC."""
    # Eight digits are a date, since GPS time had nine by 1983.
    if re.fullmatch(r"\d{9,10}(\.\d*)?|\d(\.\d+)?e\+?0?9", text):
        return float(text)
    try:
        moment = datetime.datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{named(setting)} is {text[:40]!r}. Give GPS seconds, or a date such as 2019-04-03 or 2019-04-03T12:00.",
            setting,
        ) from None
    since_epoch = moment.replace(tzinfo=moment.tzinfo or datetime.UTC) - datetime.datetime(
        1980, 1, 6, tzinfo=datetime.UTC
    )
    return round(utc_mjd_to_gps(GPS_EPOCH_MJD + since_epoch / datetime.timedelta(days=1)), 3)


def typed_recipe(options: Options) -> Recipe:
    """The method. With the paper's, a mismatch swaps the published grid for one of that loss."""
    recipe = Recipe.paper() if "paper" in options else Recipe()
    if "mismatch" in options:
        recipe = replace(recipe, grid="mismatch")
    return replace(recipe, **given(options, "statistic", "mismatch", "half_bins"))


def recipe_options(recipe: Recipe) -> dict[str, Any]:
    """The reverse of `typed_recipe`."""
    options = {"paper": True} if recipe.weights == Recipe.paper().weights else {}
    usual = typed_recipe(options)
    names = ["statistic", "half_bins", "mismatch"] if recipe.grid == "mismatch" else ["statistic", "half_bins"]
    return options | {name: getattr(recipe, name) for name in names if getattr(recipe, name) != getattr(usual, name)}


def whole_days(text: str) -> tuple[int, ...]:
    """Lengths of segments, from text such as 3,10,30."""
    lengths = text.replace(",", " ").split()
    if not all(length.isascii() and length.isdigit() for length in lengths):
        raise InputError(f"{named('t_fft')} is {text!r}. Give a list of whole sidereal days, such as 5,10.", "t_fft")
    return tuple(map(int, lengths))
