"""Searching a region for candidates."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Floats
from fivevec_core.data.targets import f1dot_range, target
from fivevec_core.errors import InputError, Wording, named, note, python_name
from fivevec_core.formats.line_lists import read_lines
from fivevec_core.inputs.data import Data
from fivevec_core.inputs.data_version import DataVersion
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.physics.source import DISTANCE_RANGE_KPC
from fivevec_core.search.candidates.candidate import Candidate
from fivevec_core.search.devices import device_for, opened
from fivevec_core.search.grid.placement import Placement
from fivevec_core.search.grid.plan import as_searched, plan_grid
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.coarse import span_gps_s
from fivevec_core.search.noise.whiten import LineOptions
from fivevec_core.search.pipeline import MAX_TOP, SearchResult, check_cost, search_grid
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.settings import Options, Setting, built, options_of, setting
from fivevec_core.store.records import to_record
from fivevec_core.tasks.options import PAPER, age, device_choice, given, recipe_options, typed_recipe
from fivevec_core.tasks.regions import REGION, region_options, typed_region
from fivevec_core.tasks.runs import Run, Settings
from fivevec_core.workers import Workers

_of_search = partial(setting, section="Search")
_of_running = partial(setting, section="Running")


@dataclass(frozen=True)
class SearchSettings(Settings):
    """region: by default a box around the data's star.
    placement: puts the grid around the region's centre, in place of its range of spin-downs.
    """

    command = "search"
    function = "search"

    region: Region | None = None
    t_fft_days: float = _of_search(
        defaults.T_FFT_DAYS,
        "The length of a coherent segment, in sidereal days. Longer is more sensitive, and costs more.",
        name="t_fft",
        label="Segment length T_FFT (days)",
        slider=(1, 30, 1),
        metavar="DAYS",
    )
    recipe: Recipe = field(default_factory=Recipe)
    top: int = _of_running(
        defaults.TOP, "So many candidates are kept; in jobs, for each sub-band.", bounds=(1, MAX_TOP)
    )
    age_years: float | None = age("Take the spin-downs from a star's age. By default that of the target.", "Search")
    coincidences: bool = _of_search(False, "Search each detector apart, and match their candidates.")
    placement: Placement | None = None
    dry_run: bool = _of_running(False, "Give the grid, the cost and the sensitivity, and search nothing.")
    output: str | None = _of_running(None, "Run in resumable jobs, and keep the results in this folder.", is_path=True)
    scheduler: str | None = _of_running(None, "Run those jobs on the Dask cluster at this address.")
    lines: str | None = _of_search(
        None, "Known lines, to mark outliers on. By default the O3 list.", is_path=True, is_input=True
    )
    mask_lines: bool = _of_search(False, "Cut the known lines and all found ones out.")
    distance_kpc: float | None = _of_running(
        None, "Give the limits as ellipticities too.", name="distance", unit="kpc", bounds=DISTANCE_RANGE_KPC
    )
    device: str = device_choice("Running", "Computed on")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.distance_kpc is not None and not (self.output or self.dry_run):
            raise InputError(f"{named('distance')} is for upper limits. Add {named('output')} DIR to get them.")
        if self.scheduler and not (self.output or self.dry_run):
            raise InputError(f"{named('scheduler')} runs the jobs of a result folder. Add {named('output')} DIR.")
        if self.coincidences and self.output:
            raise InputError(
                f"{named('coincidences')} does not run in jobs. Drop {named('output')}, or search each detector into "
                "its own folder."
            )
        if self.placement and (self.output or self.dry_run or self.coincidences or self.age_years):
            raise InputError(f"A {named('placement')} is for one small, plain search. Drop it.")

    @classmethod
    def flags(cls) -> list[Setting]:
        return [*super().flags(), PAPER, *REGION]

    @classmethod
    def from_options(cls, data: Data, options: Options) -> Self:
        if "age" in options and "f1dot" in options:
            raise InputError(f"{named('age')} and {named('f1dot')} both set the spin-down range. Give one.")
        if "target" in options and not given(options, "age", "f1dot") and (age := target(options["target"]).age_years):
            note(f"The spin-downs are those of the target's age, {age:g} years. {named('f1dot')} gives others.")
            options = {**options, "age": age}
        settings = built(cls, options, recipe=typed_recipe(options))
        return replace(settings, region=typed_region(data, options)).completed(data)

    def options(self, data: Data) -> dict[str, Any]:
        region = self.completed(data).region
        assert region is not None
        options = region_options(region, data, self.recipe)
        if self.age_years:
            del options["f1dot"]
        return options | options_of(replace(self, recipe=Recipe())) | recipe_options(self.recipe)

    def completed(self, data: Data) -> Self:
        """The settings with the region filled in, as it is for some data."""
        region = self.region or typed_region(data, {"age": self.age_years} if self.age_years else {})
        region = as_searched(region.timed(data.span_gps_s), self.recipe)
        if self.age_years is not None:
            region = replace(region, f1dot=f1dot_range(region.freq, self.age_years))
        return replace(self, region=region).absolute()

    def line_options(self, data: Data) -> LineOptions:
        """With the list read."""
        return LineOptions(tuple(read_lines(self.lines, data.span_gps_s)) if self.lines else None, self.mask_lines)

    def grid(self, data: Data) -> Grid:
        """The grid, from the data's headers alone."""
        region = self.completed(data).region
        assert region is not None
        grid = plan_grid(data.detectors[0], data.span_gps_s, region, self.t_fft_days, self.recipe)
        return self.placement.apply(grid) if self.placement else grid


@dataclass(frozen=True, eq=False, repr=False)
class SearchRun(Run[SearchSettings]):
    """A finished search.

    more: the keys that coincidences, a dry run or a search in jobs add to the JSON document, or replace in it.
    """

    result: SearchResult
    more: dict[str, Any]

    @property
    def candidates(self) -> list[Candidate]:
        """The best first."""
        return self.result.candidates

    def spec_for(self, candidate: Candidate) -> DataSpec:
        """The data in which to follow a candidate up. Those of a simulation hold the noise that it was found in."""
        from fivevec_core.batch.origin import Origin  # Slow to import.

        return Origin.of_document(self.record()).spec_for(candidate.source(), self.data.span_gps_s)

    def _findings(self) -> dict[str, Any]:
        record = self.result.record()
        cleaning = self.spec.cleaning
        record["settings"] |= {
            "top": self.settings.top,
            "lines": self.settings.lines,
            "mask_lines": self.settings.mask_lines,
            "glitch_sigma": cleaning.glitch_sigma,
            "smoothing_hours": cleaning.smoothing_hours,
        }
        return (
            record
            | ({} if self.settings.dry_run else {"data_version": to_record(DataVersion.of(self.data))})
            | self.more
        )

    def _repr_html_(self) -> str:
        return self.result._repr_html_()


def search(
    data: DataSpec | Data,
    settings: SearchSettings | None = None,
    workers: Workers | None = None,
    *,
    pictures: bool = False,
    wording: Wording = python_name,
) -> SearchRun:
    """Search at once, by coincidences, or in resumable jobs, as the settings say.

    With `pictures`, a plain search of one position also keeps its plane of CR and its best candidate's maps.
    `wording` names the settings in any message that becomes part of the result.
    """
    data = Data.of(data)
    settings = (settings or SearchSettings()).completed(data)
    workers = workers or Workers()
    if settings.device == "gpu" and not settings.scheduler:
        opened("gpu")  # Refused now, and not after the reading.
    if settings.dry_run or settings.output:
        return _in_jobs(data, settings, workers, wording)
    # Planned from the headers, so that a mistake is found before any data are read.
    grid = settings.grid(data)
    check_cost(grid, len(data.detectors))
    lines = settings.line_options(data)
    workers.begin("Reading")
    bands = data.bands(grid.region.detector_range_hz(data.span_gps_s), workers)
    workers.begin("Searching")
    if settings.coincidences:
        from fivevec_core.search.candidates.coincidences import coincidence_search

        result, matches = coincidence_search(bands, grid, settings.top, workers, lines, settings.device)
        return SearchRun(data, settings, result, {"candidates": matches})
    if not settings.placement:
        # The samples may end sooner than the headers say.
        grid = plan_grid(bands[0].detector, span_gps_s(bands), grid.region, grid.t_fft_days, grid.recipe)
    result = search_grid(bands, grid, settings.top, workers, lines, data.may_overwrite, pictures, settings.device)
    return SearchRun(data, settings, result, {})


def _in_jobs(data: Data, settings: SearchSettings, workers: Workers, wording: Wording) -> SearchRun:
    """Or the forecast of that."""
    # Upper limits need SciPy, which is slow to import.
    from fivevec_core.batch.search.folder import SearchJobs, SearchManifest
    from fivevec_core.batch.search.forecast import dry_run
    from fivevec_core.batch.search.plan import Plan
    from fivevec_core.batch.search.run import run_in_jobs

    if data.spec.band_hz or data.spec.around_source_hz:
        raise InputError(f"Each job reads a band of its own. Take the band out of the spec, or drop {named('output')}.")
    begun = SearchJobs.at(settings.output)
    settings = _as_begun(settings, begun.manifest.region, data) if begun else settings
    if begun and begun.manifest.settings["recipe"]["ranking"] == "sum" != settings.recipe.ranking:
        note(f"{settings.output} was begun with the plain sum, and is finished so. A new folder finds weaker stars.")
        settings = replace(settings, recipe=replace(settings.recipe, ranking="sum"))
    grid, lines = settings.grid(data), settings.line_options(data)
    plan = Plan(data, grid.region, grid.t_fft_days, grid.recipe, settings.top, settings.age_years, lines)
    if begun and begun.manifest.region.freq == grid.region.freq:
        plan = replace(plan, begun_edges_hz=begun.manifest.edges_hz)
    device = device_for(settings.device, plan.cpu_seconds / workers.count)
    if settings.dry_run:
        inputs = [{"detector": name, "simulated": bool(data.spec.scenario)} for name in data.detectors]
        more = dry_run(plan, grid, bool(settings.output), workers.count, settings.distance_kpc, device, wording)
        result, templates = (
            SearchResult([], grid, inputs, device=more["forecast"]["device"]),
            more["forecast"]["templates"],
        )
    else:
        assert settings.output is not None
        plan.check_held()
        request = {
            "command": settings.as_command(data),
            "line_file": settings.lines,
            "distance_kpc": settings.distance_kpc,
        }
        wanted = SearchManifest.planned(plan, **request)
        folder, more = run_in_jobs(plan, wanted, Path(settings.output), workers, settings.scheduler, device)
        result, templates = folder.result(grid, more["candidates"]), folder.manifest.templates
    of_plan = {
        "settings": plan.settings() | {"lines": settings.lines},
        "grid": {**grid.summary(), "templates": templates},
    }
    return SearchRun(data, settings, result, of_plan | more)


def _as_begun(settings: SearchSettings, begun: Region, data: Data) -> SearchSettings:
    """A folder that holds f̈ at 0 is finished so, where nothing is asked of f̈."""
    region = settings.region
    assert region is not None
    if region.f2dot or region.braking or begun.f2dot != (0, 0):
        return settings
    if settings.grid(data).spin_plane.most_f2dots > 1:
        note(
            f"{settings.output} was begun with f2dot held at 0, and is finished so. Its limits hold only for such "
            "stars, and not for young ones. To cover those, use a new folder."
        )
    return replace(settings, region=region.as_box((0.0, 0.0)))


def cr_against_offset(
    data: DataSpec | Data, settings: SearchSettings, offsets_deg: Sequence[float], workers: Workers | None = None
) -> Floats:
    """The best CR of a small search when its position is moved east by each of some angles; see `Sky.moved_east`."""
    data = Data.of(data)
    region = settings.completed(data).region
    assert region is not None
    moved = [replace(settings, region=replace(region, sky=region.sky.moved_east(one)), top=1) for one in offsets_deg]
    return np.array([search(data, one, workers).candidates[0].cr for one in moved])
