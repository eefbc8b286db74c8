"""A semi-coherent 5-vector search for continuous gravitational waves (arXiv:2311.06021).

The names exported here are the public API; docs/api.md describes them. Each is imported when first
used, so that a command starts with only what it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fivevec_core.version import VERSION

if TYPE_CHECKING:
    from fivevec_core.data.band import Band as Band
    from fivevec_core.data.cleaning import Cleaning as Cleaning
    from fivevec_core.data.cleaning import clean as clean
    from fivevec_core.data.inject import inject as inject
    from fivevec_core.data.scenarios import Scenario as Scenario
    from fivevec_core.data.scenarios import scenario as scenario
    from fivevec_core.data.simulate import simulate as simulate
    from fivevec_core.errors import InputError as InputError
    from fivevec_core.followup.inspection import follow_up as follow_up
    from fivevec_core.followup.start import Radii as Radii
    from fivevec_core.formats.arrays import from_strain as from_strain
    from fivevec_core.formats.bandfile import write_band as write_band
    from fivevec_core.formats.dataset import read as read
    from fivevec_core.formats.dataset import read_network as read_network
    from fivevec_core.formats.par import read_par as read_par
    from fivevec_core.formats.part import ReadOptions as ReadOptions
    from fivevec_core.physics.sky import Sky as Sky
    from fivevec_core.physics.source import Source as Source
    from fivevec_core.search.pipeline import run_search as run_search
    from fivevec_core.search.recipe import Recipe as Recipe
    from fivevec_core.search.region import Region as Region
    from fivevec_core.sensitivity.detection import Detection as Detection
    from fivevec_core.sensitivity.efficiency import efficiency as efficiency
    from fivevec_core.workers import Workers as Workers

_HOMES = {
    "Band": "data.band",
    "Cleaning": "data.cleaning",
    "clean": "data.cleaning",
    "inject": "data.inject",
    "Scenario": "data.scenarios",
    "scenario": "data.scenarios",
    "simulate": "data.simulate",
    "InputError": "errors",
    "follow_up": "followup.inspection",
    "Radii": "followup.start",
    "from_strain": "formats.arrays",
    "write_band": "formats.bandfile",
    "read": "formats.dataset",
    "read_network": "formats.dataset",
    "read_par": "formats.par",
    "ReadOptions": "formats.part",
    "Sky": "physics.sky",
    "Source": "physics.source",
    "run_search": "search.pipeline",
    "Recipe": "search.recipe",
    "Region": "search.region",
    "Detection": "sensitivity.detection",
    "efficiency": "sensitivity.efficiency",
    "Workers": "workers",
}
__all__ = sorted(_HOMES)
__version__ = VERSION


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
