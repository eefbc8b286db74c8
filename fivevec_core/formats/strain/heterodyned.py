"""Data heterodyned at a pulsar's phase model: what their two formats share, and cwinpy's HDF5."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fivevec_core.arrays import Complexes, Floats
from fivevec_core.data.assemble import FLAT_SHARE, Layout, Stretches, assemble
from fivevec_core.data.band import Averaging, Band
from fivevec_core.errors import InputError, listed, named, note
from fivevec_core.formats.ephemeris import keys as par_keys
from fivevec_core.formats.ephemeris.par import Ephemeris, parse_ephemeris
from fivevec_core.formats.strain import hdf5
from fivevec_core.formats.strain.channels import STRAIN_UNITS
from fivevec_core.formats.strain.part import UNNAMED, Format, Part, ReadOptions, Request, origin
from fivevec_core.formats.text import read_text
from fivevec_core.physics.terms import Term
from fivevec_core.physics.terms.glitch import Glitch
from fivevec_core.physics.terms.orbit import Orbit
from fivevec_core.physics.terms.waves import Waves
from fivevec_core.store.paths import confine, damaged

# The method needs the five lines, and room to tell them from the noise.
_LONGEST_STEP_S = 1800
_SHORTEST_STEP_S = 1e-3
# Steps, or repeated samples, that differ by less than this share count as equal. It allows for few printed digits.
_SAME_WITHIN = 1e-3
# Up to this share of its knee, the ninth-order low-pass filter of LALSuite and cwinpy takes under 1% of a signal.
_FLAT_SHARE_OF_KNEE = 0.4
# The attribute that says whether cwinpy removed each term. It knows no other terms.
_REMOVED_IF: dict[type[Term], str] = {Orbit: "include_bsb", Glitch: "include_glitch", Waves: "include_fitwaves"}
_ATTRIBUTES = {
    *("dt", "dx", "x0", "xunit", "unit", "detector", "par", "freqfactor", "include_ssb", *_REMOVED_IF.values()),
    *("injtimes", "injpar", "name", "channel", "epoch", "laldetector", "filter_history", "cwinpy_version"),
    *("heterodyne_arguments", "cwinpy_heterodyne_pipeline_config", "cwinpy_heterodyne_dag_config"),
    # How cwinpy measures the noise, and the outliers that it has already taken out.
    *("window", "bbthreshold", "bbminlength", "bbmaxlength", "vars", "input_stds", "running_median"),
    *("outlier_thresh", "outlier_mask"),
}


@dataclass(frozen=True, eq=False)
class Means:
    """A file's samples: means over `step_s`, centred on `times`. They can be trusted to ± `half_width_hz`."""

    times: Floats
    values: Complexes
    step_s: float
    half_width_hz: float
    simulated: bool


def scan(path: Path, options: ReadOptions) -> list[Part]:
    """The file names its own detector, and embeds its `.par` text."""
    with hdf5.opened(path) as file:
        data = hdf5.member(file, "HeterodynedData")
        attributes = hdf5.attributes(path, data, _ATTRIBUTES, options.ignore_unmodelled)
        step_s = float(attributes.get("dt") or attributes["dx"])
        values = data[:].astype(np.complex128)
        if "HeterodynedDataTimeSegments" in file:
            runs = hdf5.member(file, "HeterodynedDataTimeSegments")[:]
        else:
            runs = float(attributes["x0"]) + np.array([[0, (len(values) - 1) * step_s]])
        counts = np.rint((runs[:, 1] - runs[:, 0]) / step_s) + 1
        if values.ndim != 1 or counts.sum() != len(values) or (counts < 1).any():
            raise damaged(path, "is corrupt: its time segments do not match its samples")
        times = np.concatenate(
            [first + step_s * np.arange(count) for first, count in zip(runs[:, 0], counts, strict=True)]
        )
        arguments = ""
        if "HeterodynedDataHeterodyneArguments" in file:
            arguments = hdf5.text(hdf5.member(file, "HeterodynedDataHeterodyneArguments")[0])
    if attributes.get("unit", "").lower() not in STRAIN_UNITS or attributes.get("xunit", "s") != "s":
        raise InputError(f"{path.name} is not in strain against seconds. Save it in those units.", "data")
    if not _is_set(attributes.get("include_ssb", "True")):
        raise InputError(f"{path.name} still holds the Doppler shift. Finish its heterodyne with include_ssb.", "data")
    ephemeris = _ephemeris(path, attributes, options)
    left_in = [term for term, flag in _REMOVED_IF.items() if not _is_set(attributes.get(flag, ""))]
    knee = re.search(r"""['"]filterknee['"]: ([\d.e-]+)""", arguments)
    means = checked_means(path, times, values, step_s, float(knee[1]) if knee else 0, "injtimes" in attributes)
    return [heterodyned_part(path, attributes.get("detector", UNNAMED), means, ephemeris, left_in, options)]


def _is_set(flag: str) -> bool:
    return flag.lower() in ("true", "1")


def _ephemeris(path: Path, attributes: dict[str, str], options: ReadOptions) -> Ephemeris:
    harmonic = stated_harmonic(path, attributes.get("freqfactor"), options)
    if "par" not in attributes:
        return read_removed_par(choose_par(path, None, options), harmonic, options)
    embedded = parse_ephemeris(attributes["par"], f"The .par text in {path.name}", harmonic)
    if not options.heterodyned_with:
        return embedded
    given = read_removed_par(Path(options.heterodyned_with), harmonic, options)
    if given.source.model != embedded.source.model:
        note(f"{given.name} is taken as the model that was removed from {path.name}, though that embeds another.")
    return given


def stated_harmonic(path: Path, stated: str | None, options: ReadOptions) -> float:
    """The multiple of the rotation frequency that was removed: the file's, and else the user's."""
    if stated is None:
        return options.freq_factor
    if options.freq_factor not in (ReadOptions.freq_factor, float(stated)):
        note(f"{path.name} gives its own frequency factor, {float(stated):g}, so {named('freq_factor')} is not used.")
    return float(stated)


def choose_par(path: Path, stated_name: str | None, options: ReadOptions) -> Path:
    """The `.par` file that was removed from data: the user's, the one that they name, or else the search's."""
    beside = path.with_name(stated_name) if stated_name else None
    if options.heterodyned_with:
        chosen = Path(options.heterodyned_with)
    elif beside and beside.is_file():
        chosen = beside
    elif options.par:
        chosen = Path(options.par)
    else:
        hint = f"put {beside.name} beside it, or give" if beside else "give"
        raise InputError(
            f"{path.name} looks like heterodyned data, but the phase model removed from it is not known: {hint} "
            f"its .par file with {named('heterodyned_with')}.",
            "heterodyned_with",
        )
    if stated_name and chosen.name != stated_name:
        note(f"{path.name} says that it was heterodyned with {stated_name}, and {chosen.name} is taken for that.")
    return chosen


def read_removed_par(par: Path, harmonic: float, options: ReadOptions, units: str | None = None) -> Ephemeris:
    """The ephemeris that data were heterodyned with."""
    return parse_ephemeris(read_text(confine(par, options.root)), par.name, harmonic, units)


def checked_means(
    path: Path, times: Floats, values: Complexes, step_s: float = 0, knee_hz: float = 0, simulated: bool = False
) -> Means:
    """The good samples in order of time; zeros and NaN are gaps. Without `step_s`, their usual spacing is taken."""
    good = np.isfinite(values) & (values != 0)
    times, firsts, places = np.unique(times[good], return_index=True, return_inverse=True)
    same = np.isclose(values[good][firsts][places], values[good], rtol=_SAME_WITHIN, atol=0)
    if not same.all():
        raise InputError(
            f"{path.name} has different values at one time, GPS {times[places[same.argmin()]]:.0f}. Save its times "
            "with all their digits, and keep each heterodyne in a file of its own.",
            "data",
        )
    if len(times) < 2:
        raise damaged(path, "holds fewer than two good samples")
    step_s = step_s or float(np.quantile(np.diff(times), 0.5, method="lower"))
    if not _SHORTEST_STEP_S <= step_s <= _LONGEST_STEP_S:
        limits = f"{_SHORTEST_STEP_S} to {_LONGEST_STEP_S} s"
        raise damaged(path, f"has samples {step_s:g} s apart, and the limits are {limits}")
    half_width_hz = min(FLAT_SHARE / step_s / 2, _FLAT_SHARE_OF_KNEE * knee_hz or np.inf)
    return Means(times, values[good][firsts], step_s, half_width_hz, simulated)


def heterodyned_part(
    path: Path, detector: str, means: Means, ephemeris: Ephemeris, left_in: Collection[type[Term]], options: ReadOptions
) -> Part:
    """What a file holds. Its heterodyne has removed the ephemeris, but for the kinds of term that are `left_in`."""
    of_orbit = {term: keys for term, keys in ephemeris.unmodelled.items() if term == par_keys.ORBIT}
    remaining, removed = (of_orbit, {}) if Orbit in left_in else ({}, of_orbit)
    star = replace(ephemeris, unmodelled=remaining).accepted(options.ignore_unmodelled).model
    model = replace(star, terms=tuple(term for term in star.terms if type(term) not in left_in))
    if others := [key for term, keys in ephemeris.unmodelled.items() if term != par_keys.ORBIT for key in keys]:
        note(f"{ephemeris.name} has {listed(others)}. That is left out here, whether or not the heterodyne used it.")
    times = means.times
    half = means.half_width_hz
    freq_hz = model.at(float(times[0] + times[-1]) / 2).spin(0)
    span = float(times[0]) - means.step_s / 2, float(times[-1]) + means.step_s / 2
    return Part(path, detector, span, (freq_hz - half, freq_hz + half), means, model, removed, star)


def load(parts: Sequence[Part], request: Request) -> Band:
    """The whole band: it is narrow already. The time grid starts anew in every run of samples."""
    model = parts[0].model
    step_s = parts[0].index.step_s
    assert model is not None
    for part in parts:
        if part.model != model or abs(part.index.step_s / step_s - 1) > _SAME_WITHIN:
            raise InputError(
                f"{parts[0].path.name} and {part.path.name} differ in their pulsar "
                "or sampling. Read one kind at a time.",
                "data",
            )

    def stretches() -> Iterator[Stretches]:
        for means in (part.index for part in parts):
            breaks = np.flatnonzero(np.abs(np.diff(means.times) / step_s - 1) > _SAME_WITHIN) + 1
            for stamps, run in zip(np.split(means.times, breaks), np.split(means.values, breaks), strict=True):
                yield Stretches(stamps[:1] - step_s / 2, stamps[-1] - stamps[0] + step_s, run[None])

    half = min(part.index.half_width_hz for part in parts)
    layout = Layout(parts[0].detector, request.start_gps_s, request.days, model, (-half, half), 1 / step_s)
    band = assemble(layout, stretches(), origin(parts))
    return replace(band, averaging=Averaging(step_s, model), simulated=any(part.index.simulated for part in parts))


FORMAT = Format("heterodyned", scan, load, ("heterodyned_with", "freq_factor"))
