"""The data spec: where data come from, as one frozen value."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from fivevec_core import defaults
from fivevec_core.arrays import Interval
from fivevec_core.data.cleaning import Cleaning
from fivevec_core.data.scenarios import Scenario, scenario, scenarios
from fivevec_core.errors import InputError, check_range, named
from fivevec_core.formats.strain.part import Reading
from fivevec_core.formats.strain.paths import is_url, plain_names
from fivevec_core.physics.detectors import detector_names
from fivevec_core.physics.source import Source
from fivevec_core.settings import options_of, setting
from fivevec_core.store.records import to_record

_OF_FILES = {"heterodyned_with", "freq_factor", "channel", "window", "strain_factor", "quality", "segments"}


@dataclass(frozen=True)
class DataSpec(Reading):
    """Files or a scenario, and all that decides which samples come of them. Every task's result holds one.

    injections: simulated signals, which are added after the cleaning.
    band_hz: the frequencies to read or simulate; by default those that a task needs. A seed gives other noise in
        every band, so this is what lets two tasks meet the same simulated noise.
    around_source_hz: simulate only this far around the scenario's source, with its phase removed, which is quick.
    """

    files: tuple[str, ...] = setting((), "Files, folders or globs.", name="data")
    scenario: Scenario | None = setting(
        None, f"Simulated data, in place of files: {', '.join(scenarios())}.", kind=str, metavar="NAME"
    )
    seed: int = setting(
        defaults.SEED, "Another seed gives other noise.", "Detector and noise", label="Noise seed", bounds=(0, 2**63)
    )
    detectors: tuple[str, ...] = setting(
        (),
        "Such as H1,L1: those to use or to simulate, or those of text files in their order. By default all.",
        "Band and reading",
        name="detector",
        label="Detectors",
        key="file_detector",
        with_commas=True,
        is_input=True,
    )
    segments: str | None = setting(
        None,
        "A file of GPS segments. All other time becomes a gap.",
        "Band and reading",
        label="Segment list",
        is_path=True,
        is_input=True,
    )
    cleaning: Cleaning = field(default_factory=Cleaning)
    injections: tuple[Source, ...] = ()
    band_hz: Interval | None = setting(None, "The frequencies to simulate.", name="band", unit="Hz", has_flag=False)
    around_source_hz: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        files = [self.files] if isinstance(self.files, str | os.PathLike) else self.files
        plain = {
            "files": tuple(map(os.fspath, files)),
            "scenario": scenario(self.scenario) if isinstance(self.scenario, str) else self.scenario,
            "detectors": detector_names(self.detectors),
            "injections": tuple(self.injections),
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)
        if bool(self.files) == bool(self.scenario):
            raise InputError(f"Give either data files or a {named('scenario')}, such as paper-demo.", "data")
        if self.scenario and (of_files := sorted(_OF_FILES & options_of(self).keys())):
            raise InputError(
                f"{named(of_files[0])} says how to read files, and a scenario has none. Drop one of the two."
            )
        if self.around_source_hz is not None:
            check_range(self.around_source_hz, 1e-4, 10, "around_source_hz", "Hz")
            if self.files or self.band_hz:
                raise InputError(f"{named('around_source_hz')} is for a scenario, and takes the place of a band.")

    def absolute(self, root: Path | None = None) -> Self:
        """The same data from any folder. With `root`, no list of files outside it is opened."""
        local = plain_names([name for name in self.files if not is_url(name)], root)
        files = (*(str(name.absolute()) for name in local), *filter(is_url, self.files))
        return replace(super().absolute(), files=files)

    def record(self) -> dict[str, Any]:
        """The spec as a JSON object."""
        return to_record(self)

    def options(self) -> dict[str, Any]:
        """The flags that give it, as far as flags can say it."""
        return options_of(self) | ({"scenario": nearest_scenario(self.scenario).name} if self.scenario else {})


def nearest_scenario(varied: Scenario) -> Scenario:
    """The named scenario that another is best described as a change of."""
    return scenarios().get(varied.name) or scenario("noise")
