"""What a folder of jobs was asked to do, and on which version of the data."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from fivevec_core.errors import named
from fivevec_core.inputs.data import Data
from fivevec_core.inputs.data_version import DataVersion
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.store.formats import StoredFormat
from fivevec_core.store.records import to_record
from fivevec_core.version import VERSION
from fivevec_core.workers import Workers

# Where a stored key is not the name that users know.
_NAMES = {"t_fft_days": "t_fft", "age_years": "age", "sky_radius_deg": "sky_radius", "line_list": "lines"}
_NAMES |= {"ra_deg": "ra", "dec_deg": "dec"}
_TOO_LONG_TO_SHOW = ("segments", "heterodyned_with", "line_list")
_IN_WORDS = {"terms": "the orbit or another term of the phase", "orbit_radii": "the range of orbits"}


@dataclass(frozen=True, kw_only=True)
class Manifest(DataVersion):
    """Each kind of work adds how it is split into jobs.

    settings: all that must stay the same for the folder to resume. version: of the fivevec that began it.
    caution: what whoever resumes it should know.
    """

    FORMAT: ClassVar[StoredFormat]
    FILE: ClassVar[str]
    # What the work is called in messages.
    TASK: ClassVar[str]

    version: str = VERSION
    settings: dict[str, Any]
    spec: DataSpec
    command: str | None = None
    line_file: str | None = None
    caution: str = ""

    def differences(self, wanted: Self, data: Data, workers: Workers) -> list[str]:
        """In words, why a folder with this manifest cannot go on as `wanted`."""
        found = _changed(self.settings, wanted.settings)
        if self.spec.scenario and wanted.spec.scenario:
            found += _changed(_simulation(self.spec), _simulation(wanted.spec))
        elif self.spec.scenario:
            found.append(f"it simulated the scenario {self.spec.scenario.name}")
        elif data.dataset:
            found += self.changed_files(data.dataset, workers) + _changed(self.reading, wanted.reading)
        else:
            found.append("it read files")
        if not found and (self.spec.scenario, self.spec.injections) != (wanted.spec.scenario, wanted.spec.injections):
            found.append("what is simulated or injected has changed")
        return found


def _simulation(spec: DataSpec) -> dict[str, Any]:
    assert spec.scenario is not None
    detectors = sorted(spec.detectors or [spec.scenario.detector])
    return {"scenario": spec.scenario.name, "seed": spec.seed, "detector": ",".join(detectors)}


def _changed(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """A setting that is newer than the folder does not count."""
    before = dict(_settings_in(stored))
    found = []
    for name, value in _settings_in(to_record(wanted)):
        if before.get(name, value) == value:
            continue
        if name in _IN_WORDS or name in _TOO_LONG_TO_SHOW:
            found.append(f"{_IN_WORDS.get(name) or named(_NAMES.get(name, name))} has changed")
        else:
            between = "," if name == "t_fft_days" else " "
            was, now = _typed(before[name], between), _typed(value, between)
            found.append(f"{named(_NAMES.get(name, name))} was {was} and is now {now}")
    return found


def _settings_in(settings: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        if isinstance(value, dict) and name not in (*_TOO_LONG_TO_SHOW, *_IN_WORDS):
            yield from _settings_in(value)
        else:
            yield name, value


def _typed(value: Any, between: str = " ") -> str:
    """A value as a user would type it."""
    if value in (None, []):
        return "not set"
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, list):
        return between.join(map(_typed, value))
    return str(value).removesuffix(".0")
