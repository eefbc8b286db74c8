"""Cutting band files from any amount of data, in files or at URLs."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from fivevec_core.archive.strain_files import StrainFile, name_in
from fivevec_core.arrays import Interval
from fivevec_core.data.targets import f1dot_range, target
from fivevec_core.errors import InputError, check_range, listed, named, note
from fivevec_core.followup.start.procedure import with_surroundings
from fivevec_core.formats.strain.bandfile import write_pieces
from fivevec_core.formats.strain.dataset import Dataset
from fivevec_core.formats.strain.paths import is_url
from fivevec_core.formats.strain.series import BlockGrid, Series
from fivevec_core.inputs.data import Data
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.notebook import html_table
from fivevec_core.physics.detectors import detectors_in
from fivevec_core.physics.source import FREQ_RANGE_HZ
from fivevec_core.search.region import Region
from fivevec_core.settings import Declared, Options, Setting, built, flags_of, options_of, setting
from fivevec_core.store.files import check_new, check_not_inputs
from fivevec_core.tasks.describing import DetectorData, describe
from fivevec_core.tasks.options import age
from fivevec_core.tasks.runs import Run, Settings
from fivevec_core.tasks.simulating import check_one_raw_band
from fivevec_core.workers import Workers


@dataclass(frozen=True, kw_only=True)
class Cutting(Declared):
    """What `prepare` and `fetch` have in common."""

    target: str | None = setting(
        None,
        "Such as 'Cas A'. The frequencies are then its own, and the room that its search needs is added.",
        is_input=True,
    )
    age_years: float | None = age("That target's age, in place of the built-in one.")
    overwrite: bool = setting(False, "Replace files that exist.")
    allow_missing: bool = setting(False, "Take files that cannot be downloaded for gaps.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.age_years is not None and not self.target:
            raise InputError(f"{named('age')} is that of a {named('target')}. Give one, or drop it.", "age")


@dataclass(frozen=True)
class PrepareSettings(Settings, Cutting):
    """`freq_hz` are the frequencies at the detector, Doppler shift included, and `more_freq_hz` further bands."""

    command = "prepare"
    function = "prepare"

    freq_hz: Interval
    output: str = setting(MISSING, "The band file to write; for several bands, their folder.", is_path=True)
    more_freq_hz: tuple[Interval, ...] = ()

    @classmethod
    def flags(cls) -> list[Setting]:
        return [
            *flags_of(DataSpec, "data", default=MISSING, help="Files, folders, globs or URLs of one detector."),
            Setting("freq", list[Interval], "A band at the detector, in Hz. It may repeat.", default=MISSING),
            *flags_of(cls),
            *(one for one in flags_of(DataSpec) if one.section == "Band and reading"),
        ]

    @classmethod
    def from_options(cls, data: Data, options: Options) -> Self:
        typed = options["freq"]
        first, *more = map(tuple, typed if isinstance(typed[0], Sequence) else [typed])
        return built(cls, options, freq_hz=first, more_freq_hz=tuple(more))

    def options(self, data: Data) -> dict[str, Any]:
        return {"freq": self.freq_hz} | options_of(self)

    def at_detector_hz(self, span_gps_s: Interval) -> list[Interval]:
        """The bands to cut."""
        bands_hz = [self.freq_hz, *self.more_freq_hz]
        if not self.target:
            return bands_hz
        return [band_for(target_region(self.target, ends, self.age_years), span_gps_s) for ends in bands_hz]


@dataclass(frozen=True, eq=False, repr=False)
class PrepareRun(Run[PrepareSettings]):
    """What each band file holds, by its path. `inputs` name the data, and `missing` the URLs that became gaps."""

    by_path: dict[str, DetectorData]
    inputs: list[str]
    missing: list[str] = field(default_factory=list)

    @property
    def written(self) -> DetectorData:
        """The first band."""
        return next(iter(self.by_path.values()))

    def _findings(self) -> dict[str, Any]:
        data = [{**one.record, "output": path} for path, one in self.by_path.items()]
        return {"inputs": self.inputs, "output": self.settings.output, "missing": self.missing, "data": data}

    def _repr_html_(self) -> str:
        return html_table(self.settings.output, [one.facts() for one in self.by_path.values()])


def prepare(data: DataSpec | Data, settings: PrepareSettings, workers: Workers | None = None) -> PrepareRun:
    """Cut band files from one detector's data, a few days at a time. Strain is read once for all bands."""
    data = Data.of(data)
    workers = workers or Workers()
    if data.spec.scenario or data.spec.injections or data.spec.band_hz:
        raise InputError("Preparing takes plain files, with no scenario, injection or band in their spec.", "data")
    if any(map(is_url, data.spec.files)):
        paths, missing = _from_urls(data, settings, workers)
        return PrepareRun(data, settings, described(paths, workers), list(data.spec.files), missing)
    if settings.allow_missing:
        raise InputError(f"{named('allow_missing')} is for URLs, and none was given. Drop it.")
    paths = _from_files(data, settings, workers)
    assert data.dataset is not None
    return PrepareRun(data, settings, described(paths, workers), data.dataset.identity())


def check_band(low: float, high: float, may_be_one_frequency: bool = False) -> None:
    """Refuse frequencies that are no band."""
    for end in (low, high):
        check_range(end, *FREQ_RANGE_HZ, "freq", "Hz")
    if low > high or (low == high and not may_be_one_frequency):
        raise InputError(
            f"The band {low:g} to {high:g} Hz is empty. Give {named('freq')} both ends, the lower first.", "freq"
        )


def target_region(name: str, freq_hz: Interval, age_years: float | None) -> Region:
    """What a search of a target covers, by its own age unless one is given."""
    place = target(name)
    age_years = place.age_years if age_years is None else age_years
    return Region(place.sky, freq_hz, (0, 0) if age_years is None else f1dot_range(freq_hz, age_years))


def band_for(region: Region, span_gps_s: Interval) -> Interval:
    """The frequencies at the detector that a region's search and its follow-up need, in whole mHz."""
    low, high = with_surroundings(region.detector_range_hz(span_gps_s))
    return math.floor(1e3 * low) / 1e3, math.ceil(1e3 * high) / 1e3


def band_paths(output: str, detector: str, bands_hz: Sequence[Interval]) -> dict[Path, Interval]:
    """The output itself for one band, and for several a file each within it."""
    if len(bands_hz) == 1:
        return {Path(output): bands_hz[0]}
    if Path(output).is_file():
        raise InputError(f"{output} is a file, and several bands need a folder. Choose another name.", "output")
    prefix = f"{detector}_" if detector else ""
    return {Path(output) / f"{prefix}{low:.10g}-{high:.10g}Hz.h5": (low, high) for low, high in bands_hz}


def described(paths: Mapping[Path, Interval], workers: Workers) -> dict[str, DetectorData]:
    """What band files hold. Their samples are let go, so that many bands need no more memory than one."""
    found = (describe(DataSpec(files=(str(path),)), workers=workers).detectors[0] for path in paths)
    return {
        str(path): replace(one, band=one.band if len(paths) == 1 else None)
        for path, one in zip(paths, found, strict=True)
    }


def _from_files(
    data: Data, settings: PrepareSettings, workers: Workers, may_share_a_pass: bool = True
) -> dict[Path, Interval]:
    dataset = data.reader
    assert isinstance(dataset, Dataset)
    check_one_raw_band(data.spec, data.detectors)
    (detector,) = data.detectors
    if data.spec.par and dataset.formats[detector].name != "heterodyned":
        raise InputError(
            f"{named('par')} is only for heterodyned data here, and {named('freq')} gives the band. Drop it."
        )
    paths = band_paths(settings.output, detector, settings.at_detector_hz(dataset.span_gps_s))
    check_not_inputs(paths, dataset.files)
    for freq_hz in paths.values():
        dataset.check_holds(detector, freq_hz)
    if len(paths) > 1 and may_share_a_pass and (files := _as_strain_files(dataset)):
        _in_one_pass(files, paths, data, settings, workers)
        return paths
    for path in paths:
        check_new(path, settings.overwrite)
    workers.begin("Preparing")
    for path, freq_hz in paths.items():
        write_pieces(dataset.pieces(detector, freq_hz, workers), path, settings.overwrite, make_folder=len(paths) > 1)
    return paths


def _from_urls(data: Data, settings: PrepareSettings, workers: Workers) -> tuple[dict[Path, Interval], list[str]]:
    """Files of strain whose names give their times come one by one. Any others are all downloaded first."""
    for low, high in (settings.freq_hz, *settings.more_freq_hz):
        check_band(low, high)
    urls = _of_detectors(list(dict.fromkeys(filter(is_url, data.spec.files))), data.spec.detectors)
    local = [name for name in data.spec.files if not is_url(name)]
    files = [StrainFile.at(url) for url in urls]
    own = _as_strain_files(_with_files(data, local).reader) if local else []
    if not all(files) or own is None:
        return _after_downloading(urls, local, data, settings, workers), []
    check_one_raw_band(data.spec, data.spec.detectors)
    # A name that gives its times stands for one file, wherever that lies.
    on_disk = {file.name for file in own}
    wanted = {file.name: file for file in files if file and file.name not in on_disk}
    everything = [*wanted.values(), *own]
    starts, ends = zip(*(file.span_gps_s for file in everything), strict=True)
    bands_hz = settings.at_detector_hz((min(starts), max(ends)))
    paths = band_paths(settings.output, "".join(data.spec.detectors or detectors_in(name_in(urls[0]))[:1]), bands_hz)
    return paths, _in_one_pass(everything, paths, data, settings, workers)


def _of_detectors(urls: list[str], detectors: Sequence[str]) -> list[str]:
    """Without strain whose name gives another detector, unless no URL would be left."""
    others = [url for url in urls if StrainFile.at(url) and set(detectors_in(name_in(url))[:1]) - set(detectors)]
    if not detectors or not 0 < len(others) < len(urls):
        return urls
    note(f"URLs of other detectors are left out: {listed(map(name_in, others))}.")
    return [url for url in urls if url not in others]


def _after_downloading(
    urls: Sequence[str], local: Sequence[str], data: Data, settings: PrepareSettings, workers: Workers
) -> dict[Path, Interval]:
    from fivevec_core.archive.bands import work_folder  # Slow to import.
    from fivevec_core.archive.download import Client, NotDelivered

    cause = "they are not all strain with its times in its name"
    if settings.allow_missing:
        raise InputError(f"None of these files can be left out, since {cause}. Drop {named('allow_missing')}.")
    if not settings.more_freq_hz:
        check_new(Path(settings.output), settings.overwrite)
    note(f"These files are all downloaded before they are read, since {cause}.")
    with work_folder(Path(settings.output).absolute()) as folder:
        client = Client(workers)
        workers.begin("Fetching")
        paths = {url: folder / hashlib.sha256(url.encode()).hexdigest()[:12] / name_in(url) for url in urls}
        for url, path in paths.items():
            try:
                if not path.exists():
                    client.download(url, path)
            except NotDelivered as failure:
                raise InputError(f"{url} stays missing: {failure}. The same command tries again.", "data") from None
        try:
            everything = _with_files(data, [*local, *map(str, paths.values())])
            return _from_files(everything, settings, workers, may_share_a_pass=False)
        except InputError as error:
            # The file that is blamed may be a bad download, which the next attempt must not find.
            for path in paths.values():
                if error.setting == "data" and path.name in str(error):
                    path.unlink()
            raise


def _with_files(data: Data, files: Sequence[str]) -> Data:
    return Data(replace(data.spec, files=tuple(files)))


def _as_strain_files(dataset: Any) -> list[StrainFile] | None:
    """A dataset's files, if each holds plain strain of the one detector, all on one grid of samples."""
    parts = [part for own in dataset.parts.values() for part in own]
    if len(dataset.detectors) > 1 or not all(isinstance(part.index, Series) for part in parts):
        return None
    grid = BlockGrid.of(parts[0].index)
    is_alike = len(parts) == len(dataset.files) and all(grid.holds(part.index) for part in parts)
    return [StrainFile(part.path, part.span_gps_s) for part in parts] if is_alike else None


def _in_one_pass(
    files: Sequence[StrainFile], paths: Mapping[Path, Interval], data: Data, settings: PrepareSettings, workers: Workers
) -> list[str]:
    from fivevec_core.archive.bands import cut_bands, work_folder
    from fivevec_core.archive.download import Client

    with work_folder(Path(settings.output).absolute()) as folder:
        switches: dict[str, Any] = {"overwrite": settings.overwrite, "allow_missing": settings.allow_missing}
        return cut_bands(files, paths, folder, data.read_options, Client(workers), **switches)
