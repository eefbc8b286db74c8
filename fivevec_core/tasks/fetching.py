"""Fetching public data: bands of a run from the archive, or a small sample."""

import datetime
import re
import shutil
from dataclasses import MISSING, asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from fivevec_core.archive.samples import cached_sample
from fivevec_core.arrays import Interval
from fivevec_core.data.validity import PUBLIC_RATES_HZ, UNFILTERED_SHARE, check_valid
from fivevec_core.errors import InputError, listed, named, note
from fivevec_core.formats.ephemeris.par import read_par
from fivevec_core.formats.strain.part import ReadOptions
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.notebook import html_table
from fivevec_core.physics.detectors import detector_names
from fivevec_core.physics.time import DAY_S, GPS_EPOCH_MJD, utc_date, utc_mjd_to_gps
from fivevec_core.search.cost import format_duration
from fivevec_core.search.region import Region
from fivevec_core.settings import Options, Setting, built, flags_of, setting
from fivevec_core.store.digests import sha256
from fivevec_core.store.files import writing
from fivevec_core.store.paths import PathLike
from fivevec_core.tasks.describing import DetectorData
from fivevec_core.tasks.options import given
from fivevec_core.tasks.preparing import Cutting, band_for, band_paths, check_band, described, target_region
from fivevec_core.version import VERSION
from fivevec_core.workers import Workers

# Compression saves little on noise in double precision.
_BYTES_PER_SAMPLE = 7.5
_NOMINAL_BYTES_PER_S = 10e6
# Of the science time, the quality flags and the edges of gaps take less than the rest of this.
_USUAL_SHARE = 0.95


@dataclass(frozen=True)
class FetchSettings(Cutting):
    """One detector's data of a run, or of its part between two GPS times.

    bands_hz: at the detector; or with a `par` file or a `target`, the star's, to which the Doppler room is added.
    """

    run: str = setting(MISSING, "Such as O3a.")
    detector: str = setting(MISSING, "Such as L1.", is_input=True)
    output: str = setting(MISSING, "The band file; for several bands or a sample, their folder.", is_path=True)
    bands_hz: tuple[Interval, ...] = ()
    start_gps_s: float | None = None
    end_gps_s: float | None = None
    par: str | None = setting(None, "A pulsar, whose band is cut with the Doppler room.", is_path=True, is_input=True)
    quality: str | None = None
    ignore_unmodelled: bool = False
    dry_run: bool = setting(False, "Give the size and the time, and download nothing.")

    def __post_init__(self) -> None:
        super().__post_init__()
        detectors = detector_names(self.detector)
        if len(detectors) != 1:
            raise InputError(f"A band file holds one detector's data. Give one as {named('detector')}.", "detector")
        if self.par and self.target:
            raise InputError(f"Give either {named('par')} or {named('target')}.")
        if not (self.bands_hz or self.par):
            raise InputError(f"No band was given. Use {named('freq')}, or {named('par')}.", "freq")
        for low, high in self.bands_hz:
            check_band(low, high, may_be_one_frequency=bool(self.par or self.target))
        object.__setattr__(self, "detector", detectors[0])

    @classmethod
    def flags(cls) -> list[Setting]:
        """All that its command takes for a run."""
        return [
            *flags_of(cls, default=None),
            Setting("freq", list[tuple[float, ...]], "A band's ends in Hz, or a star's frequency. It may repeat."),
            Setting("start", str, "GPS seconds, or a date in UTC such as 2019-04-03.", metavar="TIME"),
            Setting("end", str, "The same. A date alone is the start of that day.", metavar="TIME"),
            *flags_of(DataSpec, "quality", "ignore_unmodelled", section=""),
        ]

    @classmethod
    def from_options(cls, options: Options) -> Self:
        """Those that a user typed. Times may be dates."""
        if absent := [named(name) for name in ("run", "detector", "output") if name not in options]:
            raise InputError(f"Give {listed(absent)}, or else a {named('sample')}.")
        if any(len(ends) > 2 for ends in options.get("freq", ())):
            raise InputError(f"Give {named('freq')} anew for each band.", "freq")
        bands = tuple((ends[0], ends[-1]) for ends in options.get("freq", ()))
        times: dict[str, Any] = {
            f"{name}_gps_s": _typed_time(options[name], name) for name in ("start", "end") if name in options
        }
        return built(cls, options, bands_hz=bands, **times, **given(options, "quality", "ignore_unmodelled"))

    def at_detector_hz(self, span_gps_s: Interval) -> list[Interval]:
        """The bands to cut. A star's also have room for a follow-up, and a target's for the spin-downs of its age."""
        if self.par:
            around = Region.around(read_par(self.par, self.ignore_unmodelled), sum(span_gps_s) / 2)
            regions = [replace(around, freq=ends) for ends in self.bands_hz] or [around]
        elif self.target:
            regions = [target_region(self.target, ends, self.age_years) for ends in self.bands_hz]
        else:
            return list(self.bands_hz)
        return [band_for(region, span_gps_s) for region in regions]


@dataclass(frozen=True, eq=False, repr=False)
class FetchRun:
    """`plan` is what was to be fetched, `written` what each band file holds, and `missing` what became gaps."""

    settings: FetchSettings
    plan: dict[str, Any]
    written: dict[str, DetectorData] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)

    def summary(self) -> dict[str, str]:
        """The `plan` in words."""
        plan = self.plan
        start, end = map(utc_date, plan["span"])
        files = f"{plan['files']:,} files at {plan['sample_rate'] // 1024} kHz"
        duration = f"{format_duration(plan['seconds'])} at {_NOMINAL_BYTES_PER_S / 1e6:g} MB/s"
        return {
            "Data": f"{self.settings.detector} in {plan['run']}, {start} to {end} UTC, "
            f"with {plan['science_seconds'] / DAY_S:.3g} days of science time",
            "Bands": listed("{:g} to {:g} Hz".format(*ends) for ends in plan["freq"]),
            "Download": f"{files}, about {plan['bytes'] / 1e9:.3g} GB, which take {duration}",
        }

    def record(self) -> dict[str, Any]:
        """The JSON document that the command prints."""
        data = [{**one.record, "output": path} for path, one in self.written.items()]
        return {
            "version": VERSION,
            "settings": asdict(self.settings),
            "plan": self.plan,
            "missing": self.missing,
            "data": data,
        }

    def _repr_html_(self) -> str:
        return html_table(self.settings.output, [one.facts() for one in self.written.values()] or [self.summary()])


def fetch(settings: FetchSettings, workers: Workers | None = None) -> FetchRun:
    """Download a run's files one by one, and keep only some bands. The same call resumes after any failure."""
    # Slow to import.
    from fivevec_core.archive.bands import cut_bands, work_folder
    from fivevec_core.archive.catalogue import Catalogue
    from fivevec_core.archive.download import Client

    workers = workers or Workers()
    client = Client(workers)
    catalogue = Catalogue(client)
    run, of_run = catalogue.run(settings.run)
    span = _within_run(settings, run, of_run)
    bands_hz = settings.at_detector_hz(span)
    for band_hz in bands_hz:
        check_valid(settings.detector, band_hz, max(PUBLIC_RATES_HZ))
    rate_hz = min(rate for rate in PUBLIC_RATES_HZ if max(high for _, high in bands_hz) <= UNFILTERED_SHARE * rate)
    holdings = catalogue.holdings(run, settings.detector, span, rate_hz)
    size = _BYTES_PER_SAMPLE * rate_hz * sum(end - start for start, end in (file.span_gps_s for file in holdings.files))
    plan = {"run": run, "span": span, "science_seconds": holdings.science_s, "freq": bands_hz, "sample_rate": rate_hz}
    plan |= {"files": len(holdings.files), "bytes": size, "seconds": size / _NOMINAL_BYTES_PER_S}
    plan["unlisted"] = without_files = holdings.without_files()
    unlisted = [f"GPS {start:.0f} to {end:.0f}" for start, end in without_files]
    if unlisted:
        note(f"The archive lists no file for some science time, which will be a gap: {listed(unlisted)}.")
    if settings.dry_run:
        return FetchRun(settings, plan)
    note(f"This needs {FetchRun(settings, plan).summary()['Download']}.")
    paths = band_paths(settings.output, settings.detector, bands_hz)
    options = ReadOptions(settings.detector, quality=settings.quality, segments=None if span == of_run else [span])  # type: ignore[arg-type]
    with work_folder(Path(settings.output).absolute()) as folder:
        switches = {"overwrite": settings.overwrite, "allow_missing": settings.allow_missing}
        missing = cut_bands(holdings.files, paths, folder, options, client, unlisted=unlisted, **switches)
    written = described(paths, workers)
    share = min(one.record["science_seconds"] for one in written.values()) / holdings.science_s
    if share < _USUAL_SHARE:
        note(
            f"The band holds only {share:.0%} of the science time that the archive lists. "
            f"The rest has no file, no {settings.quality or 'quality'} flag, or no finite strain."
        )
    return FetchRun(settings, plan, written, missing)


def _within_run(settings: FetchSettings, run: str, of_run: Interval) -> Interval:
    start = max(of_run[0], settings.start_gps_s or 0)
    end = of_run[1] if settings.end_gps_s is None else min(of_run[1], settings.end_gps_s)
    if start >= end:
        raise InputError(
            f"{run} lasts from {utc_date(of_run[0])} to {utc_date(of_run[1])} UTC, and none of that lies between "
            f"{named('start')} and {named('end')}. Change those, or the run."
        )
    return start, end


def fetch_sample(
    name: str, folder: PathLike | None = None, workers: Workers | None = None, overwrite: bool = False
) -> list[Path]:
    """A sample's files: in the cache, or with a `folder` their copies there."""
    cached = cached_sample(name, workers or Workers())
    if folder is None:
        return cached
    copies = [Path(folder) / path.name for path in cached]
    for path, copy in zip(cached, copies, strict=True):
        if not copy.is_file() or sha256(copy) != sha256(path):
            with writing(copy, overwrite, make_folder=True) as temporary:
                shutil.copyfile(path, temporary)
    return copies


def _typed_time(text: str, setting: str) -> float:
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
