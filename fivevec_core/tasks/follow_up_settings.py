"""What a follow-up is asked to do, and where it starts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from fivevec_core.errors import InputError, check_range, named, note
from fivevec_core.followup.procedure import Procedure
from fivevec_core.followup.row_radii import for_row
from fivevec_core.followup.start import Radii
from fivevec_core.formats.candidate_lists import CandidateList, ListOptions, read_candidate_list
from fivevec_core.formats.candidate_radii import RowAccuracy
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import Source
from fivevec_core.physics.terms import Term, with_term
from fivevec_core.physics.terms.glitch import Glitch
from fivevec_core.physics.terms.orbit import ELEMENTS, Orbit, orbit_among
from fivevec_core.physics.time import DAY_S
from fivevec_core.tasks.data import Data
from fivevec_core.tasks.options import Options, given, no_position, not_default, typed_ref_time, typed_sky, whole_days
from fivevec_core.tasks.orbit_options import orbit_options, typed_terms
from fivevec_core.tasks.runs import Settings
from fivevec_core.tasks.spec import DataSpec
from fivevec_core.tasks.stored_searches import StoredSearch

# A fitted glitch is dated to a few days.
_SAME_GLITCH_S = 4 * DAY_S
_OPTIONS = ("lines", "output", "search_templates", "off_source", "h0_max")
_OF_LIST = ("risk", "inject", "scheduler", "dry_run")
_OF_PARENT = {"search_t_coh_s": "search_t_coh", "search_span_s": "search_span"}
_OF_RESULTS = {name: name for name in ("search_templates", "off_source", "h0_max", "risk", "inject")}
_OF_RESULTS |= _OF_PARENT | {"distance_kpc": "distance", "t_fft_days": "t_fft"}
_HIGHEST_RISK = 0.5
_MOST_INJECTED = 10_000
# A shorter one was most likely meant in days.
_SHORTEST_COHERENCE_S = 100
_RADII = {
    "freq_hz": "freq_radius",
    "f1dot": "f1dot_radius",
    "sky_deg": "sky_radius",
    "f2dot": "f2dot_radius",
    "asini": "asini_radius",
    "period": "period_radius",
    "t_asc": "t_asc_radius",
}


@dataclass(frozen=True)
class Listed:
    """A file of candidates or the folder of a search, and what stands in for what it does not say.

    top: follow only its first so many. angles: "degrees" or "radians". without_orbit: take every orbit away.
    """

    path: str
    top: int | None = None
    angles: str | None = None
    ref_time: float | None = None
    sky: Sky | None = None
    f1dot: float | None = None
    f2dot: float | None = None
    terms: tuple[Term, ...] = ()
    without_orbit: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", str(Path(self.path).absolute()))
        if self.top is not None:
            check_range(self.top, 1, float("inf"), "top")

    def read(self, data: Data, set_aside_faults: bool = False) -> CandidateList:
        """The candidates, with the list's notes issued. Those of a `.par` file's star get the rest of its model."""
        star = data.star
        options = ListOptions(
            angles=self.angles,
            ref_time=self.ref_time,
            sky=star.sky if star and data.spec.par else self.sky,
            data_sky=star.sky if star else None,
            f1dot=self.f1dot,
            f2dot=self.f2dot,
            span_gps_s=data.span_gps_s,
            ignore_unmodelled=data.spec.ignore_unmodelled,
            set_aside_faults=set_aside_faults,
        )
        path = Path(self.path)
        found = read_candidate_list(path / "candidates.csv" if path.is_dir() else path, options)
        for text in found.notes:
            note(text)
        sources = found.sources[: self.top]
        if any(source.model.orbit for source in sources) and orbit_among(self.terms):
            note(f"Where {path.name} gives an orbit of its own, {named('asini')} and its kin are not used.")
        sources = [_with_missing_terms(source, self.terms) for source in sources]
        # Heterodyned data say as much of their star as a `.par` file does.
        if star and (data.spec.par or data.spec.files) and (star.terms or any(star.spins[2:])):
            origin = Path(data.spec.par).name if data.spec.par else "the star that the data were heterodyned at"
            note(f"What {path.name} does not give of the phase model is taken from {origin}.")
            sources = [_completed(source, star, has) for source, has in zip(sources, found.has_f2dot, strict=False)]
        if self.without_orbit:
            sources = [replace(source, terms=with_term(source.terms, Orbit, None)) for source in sources]
        return replace(
            found,
            sources=sources,
            other_cells=found.other_cells[: self.top],
            search_templates=found.search_templates[: self.top],
            accuracies=found.accuracies[: self.top],
            has_f2dot=found.has_f2dot[: self.top],
        )


def _completed(source: Source, star: Source, has_f2dot: bool) -> Source:
    own_spins = source.spins if has_f2dot else source.spins[:2]
    return _with_missing_terms(replace(source, spins=star.at(source.ref_time).with_spins(*own_spins).spins), star.terms)


def _with_missing_terms(source: Source, terms: tuple[Term, ...]) -> Source:
    """With those of some terms that the source has no counterpart of."""
    missing = [term for term in terms if not any(_stands_for(own, term) for own in source.terms)]
    return replace(source, terms=tuple(sorted([*source.terms, *missing], key=lambda term: term.STAGE)))


def _stands_for(one: Term, other: Term) -> bool:
    """A star has one term of each kind, but may glitch again and again."""
    if isinstance(one, Glitch) and isinstance(other, Glitch):
        return abs(one.time - other.time) < _SAME_GLITCH_S
    return one.kind == other.kind


@dataclass(frozen=True)
class FollowUpSettings(Settings):
    """start: one source; by default the data's star. candidates: a list, in its place.
    t_fft_days: the stages before the coherent one. lines: a file of known lines, in place of the built-in list.
    output: a new folder for follow-up.json, candidates.csv and each candidate's posterior samples.
    search_templates to distance_kpc: as in `fivevec_core.follow_up`. The first goes before what a list says.
    second_look: other data, in which what passes is tested again.

    The rest are for a list, whose output folder can be resumed:
    risk: of ruling out early the weakest star that could pass. 0 follows every row in full, as a short list does.
    in_full: rows, counted from 1, that get a background and a report whatever their verdict.
    inject: how many simulated stars to add. scheduler: the address of a Dask cluster.
    search_t_coh_s, search_span_s: of the search that made the list, for the radii. They go before what the list says.
    """

    command = "follow-up"
    function = "follow_up"

    start: Source | None = None
    candidates: Listed | None = None
    radii: Radii = field(default_factory=Radii)
    t_fft_days: tuple[int, ...] = ()
    lines: str | None = None
    output: str | None = None
    search_templates: float | None = None
    off_source: int | None = None
    h0_max: float | None = None
    distance_kpc: float | None = None
    second_look: DataSpec | None = None
    risk: float | None = None
    in_full: tuple[int, ...] = ()
    inject: int = 0
    scheduler: str | None = None
    dry_run: bool = False
    search_t_coh_s: float | None = None
    search_span_s: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "t_fft_days", tuple(self.t_fft_days))
        if isinstance(self.candidates, str | Path):
            object.__setattr__(self, "candidates", Listed(self.candidates))
        if self.start and self.candidates:
            raise InputError(f"Give either a {named('start')} or {named('candidates')}.")
        object.__setattr__(self, "in_full", tuple(sorted(set(self.in_full))))
        _ = self.procedure
        self._check_those_of_a_list()

    def _check_those_of_a_list(self) -> None:
        for name in not_default(self, *_OF_LIST, "in_full", **_OF_PARENT):
            if not self.candidates:
                raise InputError(f"{named(name)} is for a list. Give {named('candidates')}, or drop it.", name)
        if self.scheduler and not self.output:
            raise InputError(
                f"{named('scheduler')} runs the jobs of a folder. Give {named('output')} too.", "scheduler"
            )
        if self.search_span_s and not self.search_t_coh_s:
            note(
                f"{named('search_span')} only counts with a coherence time, in the list or as {named('search_t_coh')}."
            )
        check_range(self.risk or 0, 0, _HIGHEST_RISK, "risk")
        check_range(self.inject, 0, _MOST_INJECTED, "inject")
        check_range(min(self.in_full, default=1), 1, math.inf, "in_full")
        for value, name in ((self.search_t_coh_s, "search_t_coh"), (self.search_span_s, "search_span")):
            if value is not None:
                check_range(value, _SHORTEST_COHERENCE_S, 1e9, name, "seconds")

    def for_one(self, start: Source, procedure: Procedure) -> "FollowUpSettings":
        """Those that follow one row of a list alone, by its own procedure."""
        templates = procedure.search_templates if procedure.search_templates != math.inf else None
        shared = {name: getattr(self, name) for name in ("lines", "off_source", "h0_max", "distance_kpc")}
        start = Source.of(start.model.with_spins(None, None, None), start.name)
        return FollowUpSettings(
            start, None, procedure.radii, tuple(procedure.t_fft_days), search_templates=templates, **shared
        )

    def with_accuracy(self, accuracy: Mapping[str, Any], data: Data) -> "FollowUpSettings":
        """With the radii and stages that are left open filled in from a `RowAccuracy`'s fields, as for a list's row."""
        assert self.start is not None
        own = for_row(self.procedure, self.start, RowAccuracy(**accuracy), data.span_gps_s)
        return replace(self, radii=own.radii, t_fft_days=tuple(own.t_fft_days))

    def result_options(self) -> dict[str, Any]:
        """By their options' names: those that bear on the result of a list's rows, but for its files."""
        radii = {option: getattr(self.radii, name) for name, option in _RADII.items()}
        return radii | {option: getattr(self, name) for name, option in _OF_RESULTS.items()}

    @classmethod
    def of_results(cls, options: Mapping[str, Any], candidates: Listed) -> Self:
        """The settings that gave some `result_options`."""
        radii = Radii(**{name: options.get(option) for name, option in _RADII.items()})
        return cls(candidates=candidates, radii=radii, **{name: options[one] for name, one in _OF_RESULTS.items()})

    @property
    def procedure(self) -> Procedure:
        """All but the start and the line list."""
        statistics = self.search_templates, self.off_source, self.h0_max, self.distance_kpc
        return Procedure(self.radii, self.t_fft_days, None, *statistics)

    @classmethod
    def spec_from_options(cls, options: Options) -> DataSpec:
        """Without data, those of the search that the candidates came from."""
        if "candidates" in options and not given(options, "data", "scenario"):
            search = StoredSearch.behind(options["candidates"])
            if search:
                typed = search.spec.options() | dict(options)
                more = {
                    name: getattr(search.spec, name)
                    for name in ("scenario", "injections", "band_hz", "around_source_hz")
                }
                return replace(DataSpec.from_options(typed), **more)
        return DataSpec.from_options(options)

    @classmethod
    def from_options(cls, data: Data, options: Options) -> Self:
        settings = cls(radii=Radii(**given(options, **_RADII)), **given(options, *_OPTIONS, distance_kpc="distance"))
        settings = replace(settings, t_fft_days=whole_days(options.get("t_fft", "")))
        if "second_look" in options:
            settings = replace(settings, second_look=DataSpec(options["second_look"], cleaning=data.spec.cleaning))
        of_list = given(options, *_OF_LIST, "in_full", **_OF_PARENT)
        if "candidates" not in options:
            return replace(settings, start=_typed_start(data, options), **of_list).completed(data)
        if "freq" in options:
            raise InputError(f"Give either {named('candidates')} or {named('freq')}.")
        ref_time = typed_ref_time(options, data.span_gps_s) if "ref_time" in options else None
        stand_ins = given(options, "top", "angles", "f1dot", "f2dot")
        if given(options, *ELEMENTS):
            stand_ins["terms"] = typed_terms(data.terms, options)
            stand_ins["without_orbit"] = orbit_among(stand_ins["terms"]) is None
        listed = Listed(options["candidates"], ref_time=ref_time, sky=typed_sky(options), **stand_ins)
        return replace(settings, candidates=listed, **of_list).completed(data)

    def options(self, data: Data) -> dict[str, Any]:
        if self.candidates:
            options = not_default(self.candidates, "top", "angles", "ref_time", "f1dot", "f2dot", path="candidates")
            options |= data.sky_options(self.candidates.sky) if self.candidates.sky else {}
            options |= orbit_options(self.candidates.terms, data.terms) if self.candidates.terms else {}
            options |= {"asini": 0.0} if self.candidates.without_orbit else {}
        else:
            model = (self.start or _typed_start(data, {})).model
            assert model.sky is not None
            options = data.sky_options(model.sky) | {"freq": model.spin(0), "f1dot": model.spin(1)}
            options |= {"f2dot": model.spin(2)} if model.spin(2) else {}
            options |= orbit_options(model.terms, data.terms)
            options |= {"ref_time": model.ref_time} if model.ref_time != data.middle_gps_s else {}
        options |= {"t_fft": ",".join(map(str, self.t_fft_days))} if self.t_fft_days else {}
        options |= {"second_look": self.second_look.files} if self.second_look and self.second_look.files else {}
        options |= not_default(self, *_OF_LIST, "in_full", **_OF_PARENT)
        return options | not_default(self.radii, **_RADII) | not_default(self, *_OPTIONS, distance_kpc="distance")

    def completed(self, data: Data) -> Self:
        """The settings with the start filled in, as it is for some data. Only its phase model and name count."""
        start = None if self.candidates else self.start or _typed_start(data, {})
        start = start and Source.of(start.model.with_spins(None, None, None), start.name)
        second_look = self.second_look and self.second_look.absolute()
        radii = self.radii.others_held() if start and _is_at_ephemeris(start, data) else self.radii
        return replace(self, start=start, radii=radii, second_look=second_look).with_absolute("lines", "output")


def _is_at_ephemeris(start: Source, data: Data) -> bool:
    """Whether a start is the star of a `.par` file, and so a known pulsar."""
    if not (data.spec.par and data.star):
        return False
    known = data.star.at(start.ref_time).model
    return start.sky == known.sky and all(start.model.spin(order) == known.spin(order) for order in range(3))


def _typed_start(data: Data, options: Options) -> Source:
    for name in given(options, "angles", "top"):
        note(f"{named(name)} has no effect without {named('candidates')}.")
    sky = typed_sky(options)
    if data.star is None:
        if sky is None:
            raise no_position()
        if "freq" not in options:
            ways = f"{named('freq')} and {named('f1dot')}, {named('par')} or {named('candidates')}"
            raise InputError(f"No candidate was given. Use {ways}.")
        if "f1dot" not in options:
            note(f"No {named('f1dot')} was given, so the start has a spin-down of 0.")
    star = data.star_at(sky, options.get("freq", 0.0), typed_ref_time(options, data.span_gps_s))
    star = replace(star, terms=typed_terms(star.terms, options))
    return star.with_spins(options.get("freq"), options.get("f1dot"), options.get("f2dot"))
