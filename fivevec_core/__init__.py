"""A semi-coherent 5-vector search for continuous gravitational waves (arXiv:2311.06021).

The names exported here are the public API; docs/api.md describes them.
"""

from fivevec_core.data.band import Band
from fivevec_core.data.cleaning import Cleaning, clean
from fivevec_core.data.inject import inject
from fivevec_core.data.scenarios import Scenario, scenario
from fivevec_core.data.simulate import simulate
from fivevec_core.errors import InputError
from fivevec_core.followup.inspection import follow_up
from fivevec_core.followup.start import Radii
from fivevec_core.formats.arrays import from_strain
from fivevec_core.formats.bandfile import write_band
from fivevec_core.formats.dataset import read, read_network
from fivevec_core.formats.par import read_par
from fivevec_core.formats.part import ReadOptions
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import Source
from fivevec_core.search.pipeline import run_search
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.sensitivity.detection import Detection
from fivevec_core.sensitivity.efficiency import efficiency
from fivevec_core.version import VERSION as __version__  # noqa: F401
from fivevec_core.workers import Workers

__all__ = [
    "Band",
    "Cleaning",
    "Detection",
    "InputError",
    "Radii",
    "ReadOptions",
    "Recipe",
    "Region",
    "Scenario",
    "Sky",
    "Source",
    "Workers",
    "clean",
    "efficiency",
    "follow_up",
    "from_strain",
    "inject",
    "read",
    "read_network",
    "read_par",
    "run_search",
    "scenario",
    "simulate",
    "write_band",
]
