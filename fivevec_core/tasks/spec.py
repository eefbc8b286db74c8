"""The data spec: where data come from, as one frozen value."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fivevec_core import defaults, records
from fivevec_core.arrays import Interval
from fivevec_core.data.cleaning import Cleaning
from fivevec_core.data.scenarios import Scenario, scenario, scenarios
from fivevec_core.errors import InputError, check_range, named
from fivevec_core.formats.paths import is_url, plain_names
from fivevec_core.physics.detectors import detector_names
from fivevec_core.physics.source import Source
from fivevec_core.tasks.options import Options, given, not_default
from fivevec_core.units import interval_in

_PATHS = ("par", "heterodyned_with", "segments")
_OF_FILES = ("heterodyned_with", "freq_factor", "channel", "window", "strain_factor", "quality", "segments")
_OPTIONS = ("seed", "par", *_OF_FILES, "ignore_unmodelled")


@dataclass(frozen=True)
class DataSpec:
    """Files or a scenario, and all that decides which samples come of them. Every task's result holds one.

    files: files, folders or globs. scenario: a `Scenario` or its name, with the `seed` of its noise.
    detectors: those to read or to simulate; by default all in the files, or the scenario's own.
    par: the `.par` file of the star of interest. segments: a file of the GPS segments to use.
    heterodyned_with to ignore_unmodelled: as in `ReadOptions`.
    injections: simulated signals, which are added after the cleaning.
    band_hz: the frequencies to read or simulate; by default those that a task needs. A seed gives other noise in
        every band, so this is what lets two tasks meet the same simulated noise.
    around_source_hz: simulate only this far around the scenario's source, with its phase removed, which is quick.
    """

    files: tuple[str, ...] = ()
    scenario: Scenario | None = None
    seed: int = defaults.SEED
    detectors: tuple[str, ...] = ()
    par: str | None = None
    heterodyned_with: str | None = None
    freq_factor: float = defaults.FREQ_FACTOR
    channel: str | None = None
    window: str | None = None
    strain_factor: float = 1.0
    quality: str | None = None
    segments: str | None = None
    ignore_unmodelled: bool = False
    cleaning: Cleaning = field(default_factory=Cleaning)
    injections: tuple[Source, ...] = ()
    band_hz: Interval | None = None
    around_source_hz: float | None = None

    def __post_init__(self) -> None:
        files = [self.files] if isinstance(self.files, str | os.PathLike) else self.files
        plain = {
            "files": tuple(map(os.fspath, files)),
            "scenario": scenario(self.scenario) if isinstance(self.scenario, str) else self.scenario,
            "detectors": detector_names(self.detectors),
            "injections": tuple(self.injections),
            "band_hz": None if self.band_hz is None else interval_in(self.band_hz, "Hz", "band"),
            **{name: os.fspath(getattr(self, name)) for name in _PATHS if getattr(self, name)},
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)
        check_range(self.seed, 0, 2**63, "seed")
        if bool(self.files) == bool(self.scenario):
            raise InputError(f"Give either data files or a {named('scenario')}, such as paper-demo.", "data")
        if self.scenario and (of_files := list(not_default(self, *_OF_FILES))):
            raise InputError(
                f"{named(of_files[0])} says how to read files, and a scenario has none. Drop one of the two."
            )
        if self.around_source_hz is not None:
            check_range(self.around_source_hz, 1e-4, 10, "around_source_hz", "Hz")
            if self.files or self.band_hz:
                raise InputError(f"{named('around_source_hz')} is for a scenario, and takes the place of a band.")

    def absolute(self, root: Path | None = None) -> "DataSpec":
        """The same data from any folder. With `root`, no list of files outside it is opened."""
        local = plain_names([name for name in self.files if not is_url(name)], root)
        files = (*(str(name.absolute()) for name in local), *filter(is_url, self.files))
        paths: dict[str, Any] = {name: Path(getattr(self, name)).absolute() for name in _PATHS if getattr(self, name)}
        return replace(self, files=files, **paths)

    def record(self) -> dict[str, Any]:
        """The spec as a JSON object."""
        return records.to_record(self)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "DataSpec":
        """The spec that `record` gave."""
        # Stored specs of scenarios may name a quality flag, which only files have.
        return records.from_record(cls, {**record, "quality": None} if record.get("scenario") else record)

    @classmethod
    def from_options(cls, options: Options) -> "DataSpec":
        """The spec that a user typed."""
        cleaning = Cleaning(**given(options, "glitch_sigma", "smoothing_hours"))
        return cls(**given(options, "scenario", *_OPTIONS, files="data", detectors="detector"), cleaning=cleaning)

    def options(self) -> dict[str, Any]:
        """The reverse of `from_options`, as far as options can say it."""
        origin = {"scenario": nearest_scenario(self.scenario).name} if self.scenario else {"data": self.files}
        detectors = {"detector": ",".join(self.detectors)} if self.detectors else {}
        return (
            origin
            | detectors
            | not_default(self, *_OPTIONS)
            | not_default(self.cleaning, "glitch_sigma", "smoothing_hours")
        )


def nearest_scenario(varied: Scenario) -> Scenario:
    """The named scenario that another is best described as a change of."""
    return scenarios().get(varied.name) or scenario("noise")
