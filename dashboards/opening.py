"""Opening what the `data` setting names: a scenario, a challenge, files, or the folder of a search or follow-up."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import fivevec_core as fv
from fivevec_core import DataSpec, InputError, Source, defaults
from fivevec_core.batch.origin import Origin
from fivevec_core.data.scenarios import scenarios
from fivevec_core.settings import built
from fivevec_core.tasks import challenges
from fivevec_dashboards.runtime.cached_data import CachedData, stamp_of
from fivevec_dashboards.runtime.site import STARTED, Site, split_names
from fivevec_dashboards.settings import controls_of
from fivevec_dashboards.sources import source_settings

CHALLENGE = "challenge:"


@dataclass(frozen=True, eq=False)
class Opened:
    """Data whose headers are read.

    star: where views look unless told otherwise, with its spins in the middle of the data.
    has_position: whether its position comes from the data. search: the wide search that the data are those of.
    """

    data: CachedData
    star: Source
    has_position: bool = True
    search: Origin | None = None

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Those of the `star`."""
        return source_settings(self.star, self.data.span_gps_s)


def is_files(name: str) -> bool:
    """Whether a name stands for files or a folder."""
    return name not in scenarios() and not name.startswith(CHALLENGE)


def open_simulation(name: str) -> Opened:
    """A scenario or a challenge. Of a challenge's star only the hint is told."""
    if name.startswith(CHALLENGE):
        challenge = challenges.challenge(name.removeprefix(CHALLENGE))
        return Opened(CachedData(challenge.spec), challenge.hint)
    return Opened(CachedData(DataSpec(scenario=fv.scenario(name))), fv.scenario(name).source)


def open_files(site: Site, name: str, reading: Mapping[str, Any]) -> Opened:
    """Files, read with the settings of `READING`; or the data of a wide search, read as it read them."""
    try:
        names = [name] if site.locate(name) else []
    except InputError:
        names = split_names(name)
    if site.is_search(names[0]) or site.is_campaign(names[0]):
        return _open_search(site, names[0])
    located = [site.locate(one) for one in names]
    if len({root for _, root in located}) != 1:
        raise InputError("Choose files from the data folder or uploaded ones, not both.", "data")
    options: dict[str, Any] = {"data": tuple(str(path) for path, _ in located)}
    for key, one in controls_of(DataSpec, "Band and reading").items():
        if value := reading[key].strip() if isinstance(reading[key], str) else reading[key]:
            options[one.name] = site.locate(value, key)[0] if one.is_path else value
    spec = built(DataSpec, options)
    data = CachedData(spec, located[0][1], stamp_of(spec))
    if data.star:
        return Opened(data, replace(data.star.at(data.middle_gps_s), amplitude=0.0))
    low, high = data.held_hz[0]
    example = fv.scenario(defaults.SCENARIO).source
    # Raw strain holds thousands of Hz, and its middle would be a poor place to begin.
    freq_hz = min(max(example.spins[0], low + 1), high - 1) if high - low > 20 else round((low + high) / 2, 6)
    return Opened(data, Source(example.sky, (max(freq_hz, 1), 0.0), data.middle_gps_s), has_position=False)


def _open_search(site: Site, name: str) -> Opened:
    folder, root = site.locate(name)
    search = Origin.behind(folder)
    if search is None:
        raise InputError("This folder does not say which data it read. Choose them under Data, and try again.", "data")
    spec = search.spec
    if name.startswith(STARTED):
        is_uploaded = any(Path(file).is_relative_to(site.uploads) for file in spec.files)
        root = site.uploads if is_uploaded else site.data_dir or root
    for path in filter(None, (*spec.files, spec.par, spec.heterodyned_with, spec.segments)):
        if not (Path(path).exists() and Path(path).resolve().is_relative_to(root.resolve())):
            raise InputError(
                f"This folder read {Path(path).name}, which is not in the data folder as it names it. "
                "Choose its data files under Data, and then click its candidate again.",
                "data",
            )
    data = CachedData(spec, root, stamp_of(spec))
    search.check_unchanged(data)
    assert search.region is not None
    return Opened(data, Source.of(search.region.centre).at(data.middle_gps_s), search=search)
