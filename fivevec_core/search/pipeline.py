"""The whole search: clean, coarse step, statistic, refined shifts, sum, significance, candidates."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fivevec_core import defaults
from fivevec_core.data.band import Band, mean_responses
from fivevec_core.data.lines import FoundLine, KnownLine
from fivevec_core.errors import InputError, check_range, named, note
from fivevec_core.notebook import html_table
from fivevec_core.search.candidates.candidate import COLUMNS, Candidate
from fivevec_core.search.candidates.clustering import select
from fivevec_core.search.candidates.loud_stars import looks_beside, loud_stars, stands_out, take_out, with_those_beside
from fivevec_core.search.candidates.outliers import Outliers, as_candidates, outliers
from fivevec_core.search.candidates.sky_map import SkyMap, SkyRecorder
from fivevec_core.search.cost import cpu_seconds, format_duration
from fivevec_core.search.coverage import check_coverage
from fivevec_core.search.devices import device_for, on_device
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.coarse import Bands, CoarseBand, aligned_bands, span_gps_s
from fivevec_core.search.maps.device import Peaks
from fivevec_core.search.maps.time_frequency import TimeFrequencyMap
from fivevec_core.search.noise.tail import Tail, TailRecorder
from fivevec_core.search.noise.whiten import LineOptions, found_lines, whiten
from fivevec_core.search.pictures import PictureRecorder, SearchPictures
from fivevec_core.search.polarisation.look import OnePolarisation
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.search.tracks.sieve import LoudestTracks
from fivevec_core.search.tracks.significance import format_p
from fivevec_core.store.records import to_record
from fivevec_core.store.spreadsheet import candidate_rows, candidates_csv
from fivevec_core.version import VERSION
from fivevec_core.workers import Workers

if TYPE_CHECKING:
    import pandas as pd

MAX_TOP = 100_000
# A longer search should be one that can be resumed.
MAX_CPU_SECONDS = 6 * 3600
# Peaks are picked from sums of 16-bit integers, whose p-values may be off by this much.
_ROUNDING_LOG10_P = 0.2
# A signal's outliers count as separate candidates until its peak is found. So the pool keeps twice `top` and this
# many more, and is pruned when it has grown by this factor. Both are chosen margins.
_SPARE_CANDIDATES = 40
_PRUNE_FACTOR = 3


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The candidates, best first, with the grid and the inputs that gave them.

    lines: those found in the data. known_lines: the listed ones near the region. tail: the noise against theory.
    sky_map: only for a disc of several coarse cells. device: what made the maps and the sums.
    """

    candidates: list[Candidate]
    grid: Grid
    inputs: list[dict[str, Any]]
    pictures: SearchPictures | None = None
    lines: Sequence[FoundLine] = ()
    known_lines: Sequence[KnownLine] = ()
    masked: bool = False
    tail: Tail = field(default_factory=Tail)
    sky_map: SkyMap | None = None
    device: str = "cpu"

    @property
    def stands_out(self) -> bool:
        """Whether the best candidate passes the threshold that noise passes in one search of a hundred."""
        return bool(self.candidates) and stands_out(self.candidates[0].log10_p_value, self.grid.templates)

    def table(self) -> "pd.DataFrame":
        """The candidates as a pandas table."""
        import pandas as pd  # A third of a second, which the command line does without.

        rows, columns = candidate_rows([candidate.record() for candidate in self.candidates], COLUMNS)
        return pd.DataFrame(rows, columns=columns)

    def csv(self) -> str:
        """The candidates for a spreadsheet. It reads back as a list to follow up."""
        return candidates_csv([candidate.record() for candidate in self.candidates], COLUMNS)

    def record(self) -> dict[str, Any]:
        """The result as a JSON document."""
        return {
            "version": VERSION,
            "settings": {"region": asdict(self.grid.region), "recipe": asdict(self.grid.recipe)},
            "inputs": self.inputs,
            "grid": self.grid.summary(),
            "device": self.device,
            "lines": to_record(self.lines),
            "tail": to_record(self.tail),
            "candidates": [candidate.record() for candidate in self.candidates],
        }

    def _repr_html_(self) -> str:
        rows = [
            {
                "f (Hz)": f"{one.freq:.8f}",
                "Spin-down (Hz/s)": f"{one.f1dot:.5e}",
                "CR": f"{one.cr:.1f}",
                "p-value": format_p(one.log10_p_value),
                "cos ι, ψ": "" if one.psi is None else f"{one.cos_iota:.2f}, {one.psi:.0f}°",
                "Rival peaks (Hz)": " ".join(f"{freq:.8f}" for freq in one.rival_freqs),
                "On a line at (Hz)": f"{one.line_hz:.5f}" if one.line_hz else "",
            }
            for one in self.candidates
        ]
        simulated = " in simulated data" if any(one["simulated"] for one in self.inputs) else ""
        return html_table(f"Candidates among {self.grid.templates:,} templates{simulated}", rows)


def describe_inputs(bands: Sequence[Band]) -> list[dict[str, Any]]:
    """What a result records about its data."""
    return [
        {
            "detector": band.detector,
            "origin": list(band.origin),
            "simulated": band.simulated,
            "span": list(band.span_gps_s),
            "science_seconds": band.science_s,
            "asd": band.asd,
        }
        for band in bands
    ]


def run_search(
    data: Bands,
    region: Region,
    t_fft_days: int = defaults.T_FFT_DAYS,
    recipe: Recipe | None = None,
    *,
    top: int = defaults.TOP,
    workers: Workers | None = None,
    overwrite: bool = False,
    lines: Sequence[KnownLine] | None = None,
    mask_lines: bool = False,
    device: str = "auto",
) -> SearchResult:
    """Search a region with segments of `t_fft_days` sidereal days, and keep the `top` candidates.

    Bands are cleaned unless they already are. Several detectors' bands are combined coherently.
    With `overwrite`, it needs less memory, but destroys the bands' samples.
    Outliers on `lines`, by default the built-in ones, are marked. `mask_lines` cuts them and all found lines out.
    `device` is "cpu", "gpu", or "auto" for a card if there is one and the search repays it.
    """
    check_range(top, 1, MAX_TOP, "top")
    workers = workers or Workers()
    bands = aligned_bands(data, workers, overwrite)
    grid = plan_grid(bands[0].detector, span_gps_s(bands), region, t_fft_days, recipe or Recipe())
    line_options = LineOptions(None if lines is None else tuple(lines), mask_lines)
    return search_grid(bands, grid, top, workers, line_options, overwrite, device=device)


def search_grid(
    bands: Sequence[Band],
    grid: Grid,
    top: int,
    workers: Workers,
    lines: LineOptions,
    overwrite: bool = False,
    pictures: bool = False,
    device: str = "auto",
) -> SearchResult:
    """Search a planned grid in aligned, cleaned bands. `pictures` are for a grid of one position."""
    check_coverage(bands, grid.region)
    check_cost(grid, len(bands))
    device = device_for(device, cpu_seconds(grid, len(bands)) / workers.count)
    low, high = grid.region.detector_range_hz(grid.span_gps_s)
    known = [line for line in lines.known(bands) or () if line.low_hz < high and line.high_hz > low]
    whitened = whiten(bands, grid.region, workers, lines, only_look=not grid.recipe.whitens, overwrite=overwrite)
    if lines.mask and known:
        kept = mean_responses(
            whitened, [grid.region.centre.with_spins(freq) for freq in np.linspace(*grid.region.freq, 9)]
        )
        note(
            f"The masks of {len(known)} known lines leave the region's tracks {min(kept.mean(), 1):.0%} of their data."
        )
    coarse_band = CoarseBand.of(whitened, grid, workers, overwrite, known)
    recorder = PictureRecorder(coarse_band) if pictures else None
    of_sky = SkyRecorder(grid)
    loud_cells: set[int] = set()

    def watch(tf_map: TimeFrequencyMap, peaks: Peaks, rows: Outliers) -> None:
        (recorder or of_sky).add(tf_map, peaks)
        of_sum = float(tf_map.filters.noise.log10_p(peaks.sums.max()))
        if stands_out(rows["log10_p_value"].min(initial=of_sum), grid.templates):
            loud_cells.add(tf_map.tracks.cell.number)

    (candidates, tail), used = on_device(
        device, lambda one: search_cells(coarse_band.on(one), top, workers, None, watch)
    )
    if tail.warning:
        note(f"The p-values are too small where {tail.warning}.")
    kept_pictures = recorder.finish(candidates[0]) if recorder else None
    if looks_beside(grid, top) and (stars := loud_stars(candidates)):
        stars = take_out(stars, coarse_band, whitened)
        workers.begin("Looking beside loud stars")
        (beside, _), _ = on_device(
            device, lambda one: search_cells(coarse_band.on(one), top, workers, sorted(loud_cells))
        )
        candidates = with_those_beside(candidates, beside, stars, coarse_band.geometry)[:top]
    found = found_lines(whitened)
    inputs = describe_inputs(bands)
    sky_map = None if recorder else of_sky.finish()
    return SearchResult(candidates, grid, inputs, kept_pictures, found, known, lines.mask, tail, sky_map, used)


def check_cost(grid: Grid, detectors: int, limit_s: float = MAX_CPU_SECONDS, every_sum: bool = False) -> None:
    """Refuse a grid that is too large to run."""
    seconds = cpu_seconds(grid, detectors, every_sum=every_sum)
    if seconds > limit_s:
        resumable = f", or run it in resumable jobs with {named('output')}" if limit_s == MAX_CPU_SECONDS else ""
        raise InputError(
            f"This grid is too large: {float(grid.templates):.2g} templates would "
            f"take about {format_duration(seconds)} "
            f"of CPU time, and the limit is {format_duration(limit_s)}. Narrow {named('ranges')} by a factor of "
            f"{math.ceil(seconds / limit_s):,} in all, or shorten {named('t_fft')}{resumable}.",
            "grid",
        )


def search_cells(
    coarse_band: CoarseBand,
    top: int,
    workers: Workers,
    numbers: Sequence[int] | None = None,
    watch: Callable[[TimeFrequencyMap, Peaks, Outliers], None] | None = None,
) -> tuple[list[Candidate], Tail]:
    """The `top` candidates of some of the grid's cells or of all, and their tail.

    Memory does not grow with their number. `watch` is shown every map with its peaks and outliers, on any thread.
    """
    grid = coarse_band.grid
    geometry = coarse_band.geometry
    # Outliers less significant than this cannot reach the list. Workers only read it to save work.
    floor = 0.0
    tail = TailRecorder(grid)

    rule = LoudestTracks(grid, coarse_band.segmentation)

    def loudest(tf_map: TimeFrequencyMap) -> Outliers:
        peaks = rule(tf_map)
        tail.add(tf_map)
        rows = outliers(tf_map, peaks, top, floor + _ROUNDING_LOG10_P, coarse_band.lines, OnePolarisation.at(tf_map))
        if watch:
            watch(tf_map, peaks, rows)
        return rows

    pool_size = 2 * top + _SPARE_CANDIDATES
    pool: list[Outliers] = []
    held = 0
    for found in coarse_band.scan(loudest, workers, numbers):
        passing = [rows[rows["log10_p_value"] <= floor] for rows in found]
        pool += [rows for rows in passing if len(rows)]
        held += sum(map(len, passing))
        if held > _PRUNE_FACTOR * pool_size:
            pool = [select(np.concatenate(pool), grid, geometry, pool_size)]
            held = len(pool[0])
            if held == pool_size:
                floor = float(pool[0]["log10_p_value"][-1])
    detector = "".join(frame.detector for frame in coarse_band.segmentation.frames)
    candidates = as_candidates(select(np.concatenate(pool), grid, geometry, top), grid, detector)
    return candidates, tail.finish(candidates, geometry)
