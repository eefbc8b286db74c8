"""Random simulated data sets with a known truth: a star, an artefact or nothing."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fivevec_core.data.inject import Line
from fivevec_core.data.scenarios import Scenario, scenario
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import Source
from fivevec_core.physics.terms.glitch import Glitch
from fivevec_core.physics.terms.orbit import Orbit
from fivevec_core.physics.terms.transient import Transient
from fivevec_core.physics.terms.wandering import Wandering
from fivevec_core.physics.time import DAY_S, SIDEREAL_DAY_S
from fivevec_core.search.maps.filters import Filters, Segmentation
from fivevec_core.search.recipe import Recipe
from fivevec_core.sensitivity.trials import nominal_bands

ARTEFACTS = ("steady line", "wandering line", "line lasting weeks")
UNSTEADY = ("transient", "glitch", "wandering", "orbit")
_T_FFT_DAYS = 3


@dataclass(frozen=True)
class SimulatedCase:
    """A scenario for each detector. Lines are in the first one only."""

    scenarios: tuple[Scenario, ...]

    @classmethod
    def noise(
        cls, rng: np.random.Generator, detectors: tuple[str, ...] = ("L1",), polar: bool = False
    ) -> "SimulatedCase":
        """O3 noise around a random template; if `polar`, within 15° of a pole of the ecliptic."""
        sine = rng.choice([-1, 1]) * rng.uniform(math.sin(math.radians(75)) if polar else 0, 1)
        sky = Sky.from_ecliptic(rng.uniform(0, 360), math.degrees(math.asin(sine)))
        spins = rng.uniform(65, 185), -(10 ** rng.uniform(-13, -10.3))
        angles = rng.uniform(-1, 1), rng.uniform(-45, 45), rng.uniform(0, 360)
        source = Source(sky, spins, scenario("noise").source.ref_time, 0.0, *angles)
        return cls(tuple(Scenario(source, detector, name="hidden") for detector in detectors))

    @property
    def source(self) -> Source:
        """The star, or with no amplitude the template."""
        return self.scenarios[0].source

    def with_star(self, cr: float) -> "SimulatedCase":
        """With a star at the template whose mean CR is `cr`, for segments of 3 days."""
        bands = [nominal_bands(one)[0] for one in self.scenarios]
        filters = Filters.of(Segmentation.of(bands, _T_FFT_DAYS, Recipe()), self.source.sky)
        unit = replace(self.source, amplitude=bands[0].scale)
        amplitude = unit.amplitude * math.sqrt(
            cr * filters.noise.spread / filters.signal_power(unit.polarisations()).sum()
        )
        return SimulatedCase(
            tuple(replace(one, source=replace(self.source, amplitude=amplitude)) for one in self.scenarios)
        )

    def with_hidden(self, kind: str, rng: np.random.Generator) -> "SimulatedCase":
        """With a star that is one of the `UNSTEADY` kinds, unknown to any search."""
        start, end = span = self.scenarios[0].span_gps_s
        share = rng.uniform(0.25, 0.6)
        begins = start + rng.uniform(0, 1 - share) * (end - start)
        terms = {
            "transient": Transient(begins, begins + share * (end - start)),
            "glitch": Glitch(start + rng.uniform(0.25, 0.75) * (end - start), 10 ** rng.uniform(-6, -4)),
            "wandering": Wandering.random_walk(span, 6 * DAY_S, 1.5e-6, rng),
            "orbit": Orbit(rng.uniform(2, 4) / (2 * math.pi * self.source.spins[0]), rng.uniform(2, 4) * 3600, start),
        }
        source = replace(self.source, hidden_terms=(terms[kind],))
        return SimulatedCase(tuple(replace(one, source=source) for one in self.scenarios))

    def with_artefact(self, kind: str, loudness: float, rng: np.random.Generator) -> "SimulatedCase":
        """With a line on the template's track. `loudness` is its signal-to-noise ratio in a day of data."""
        band = nominal_bands(self.scenarios[0])[0]
        day = int(rng.choice(np.flatnonzero(band.weights.mean(axis=1) > 0.8)))
        freq_hz = float(band.track_hz(self.source.model)[day].mean())
        half = rng.uniform(7, 25) / band.days
        line = Line(
            freq_hz,
            loudness * band.scale / math.sqrt(SIDEREAL_DAY_S),
            10 ** rng.uniform(-5.3, -4) if kind == "wandering line" else 0.0,
            (max(0, day / band.days - half), day / band.days + half) if kind == "line lasting weeks" else (0.0, 1.0),
        )
        return SimulatedCase((replace(self.scenarios[0], lines=(line,)), *self.scenarios[1:]))
