"""Random data sets with a known truth. Noise and stars are LALSuite's; lines are added to them as plain sinusoids."""

import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from tools import ASD, EARTH, SUN, run

import fivevec_core as fv
from fivevec_core.data import tables
from fivevec_core.data.inject import line_samples
from fivevec_core.physics.detectors import triad
from fivevec_core.physics.time import DAY_S, SIDEREAL_DAY_S
from fivevec_core.search.grid.sky_rings import doppler_bins
from fivevec_core.sensitivity.simulated_cases import SimulatedCase

SFT_S = 1800
T_FFT_S = 3 * SIDEREAL_DAY_S


@dataclass(frozen=True)
class Case:
    """A source, and any `others`, in the O3 gaps of one or two detectors."""

    source: fv.Source
    detectors: tuple[str, ...]
    days: float
    seed: int
    others: Sequence[fv.Source] = ()

    @classmethod
    def random(
        cls,
        rng: np.random.Generator,
        detectors: int,
        cr: float = 0,
        polar: bool = False,
        lengths_days: tuple[float, float] = (90, 180),
    ) -> "Case":
        """At 65 to 185 Hz. `cr` is the star's mean CR at T_FFT = 3; 0 leaves it out."""
        days = rng.uniform(*lengths_days)
        names = ("H1", "L1")[:detectors]
        drawn = SimulatedCase.noise(rng, names, polar).scenarios
        source = replace(drawn[0].source, ref_time=round(drawn[0].span_gps_s[0] + days * DAY_S / 2))
        nominal = SimulatedCase(tuple(replace(one, source=source, days=days, asd=ASD) for one in drawn))
        return cls(nominal.with_star(cr).source if cr else source, names, days, int(rng.integers(1, 2**30)))

    def bands(self, half_width_hz: float = 0.01) -> list[fv.Band]:
        """From lalpulsar_Makefakedata_v5, not cleaned. They reach this far beyond the Doppler wings."""
        source = self.source
        half_width_hz += 1.1e-4 * source.spins[0] + source.true_model.swing_hz(self.span_gps_s)
        half_width_hz += round(abs(source.spins[1]) * self.days * DAY_S / 2, 2)
        low_hz = round(source.spins[0] - half_width_hz, 2) - 0.01
        with tempfile.TemporaryDirectory() as name:
            self.write_sfts(Path(name), low_hz, round(2 * half_width_hz, 2) + 0.02)
            return fv.read_network(Path(name) / "*.sft")

    def write_sfts(self, folder: Path, low_hz: float, width_hz: float, asds: Sequence[float] = ()) -> None:
        """The data as files. Every detector's noise is `ASD`, unless `asds` say otherwise."""
        for detector in self.detectors:
            starts = self._sft_starts(detector)
            np.savetxt(folder / f".{detector}", np.stack([starts, 0 * starts], axis=1), "%d")
        stars = ",".join(injections(one) for one in (self.source, *self.others) if one.amplitude)
        signal = f"--injectionSources {stars}" if stars else ""
        run(
            f"lalpulsar_Makefakedata_v5 --IFOs {','.join(self.detectors)} --Tsft {SFT_S} --outSFTdir . "
            f"--timestampsFiles .{',.'.join(self.detectors)} "
            f"--sqrtSX {','.join(map(str, asds or [ASD] * len(self.detectors)))} "
            f"--fmin {low_hz:.2f} --Band {width_hz:.2f} --randSeed {self.seed} "
            f"--ephemEarth {EARTH} --ephemSun {SUN} {signal}",
            folder,
        )

    def near_start(self, rng: np.random.Generator) -> fv.Source:
        """Up to 3 bins, 10 refined spin-down steps and 8 steps of the sky grid from the source."""
        source = self.source
        _, east, north = triad(source.sky.ra_deg, source.sky.dec_deg)
        tilt = 8 / doppler_bins(source.spins[0], T_FFT_S) * np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
        sky = fv.Sky.from_vector(source.sky.vector() + tilt.real * east + tilt.imag * north)
        spins = source.spins[0] + rng.uniform(-3, 3) / T_FFT_S, source.spins[1] + rng.uniform(-1, 1) * 1.2e-12
        return replace(source, sky=sky, spins=spins, hidden_terms=())

    @property
    def span_gps_s(self) -> tuple[float, float]:
        """From the run's start."""
        first = float(tables.science_segments("O3").min())
        return first, first + self.days * DAY_S

    def track_hz(self, band: fv.Band, rng: np.random.Generator) -> tuple[float, float]:
        """The source's frequency at the detector on a random day with good data, and that day's place in the run."""
        day = int(rng.choice(np.flatnonzero(band.weights.mean(axis=1) > 0.6)))
        return float(band.track_hz(self.source.model)[day].mean()), day / band.days

    def _sft_starts(self, detector: str) -> np.ndarray:
        first = tables.science_segments("O3").min()
        segments = np.minimum(tables.science_segments("O3", detector), first + self.days * DAY_S)
        return np.concatenate([np.arange(start, end - SFT_S + 1, SFT_S) for start, end in segments]).astype(int)


def line_amplitude(times_noise: float) -> float:
    """The strain of a line whose power in a bin of 1800 s is so many times the noise's."""
    return ASD * math.sqrt(2 * times_noise / SFT_S)


def with_line(band: fv.Band, line: fv.Line, rng: np.random.Generator) -> fv.Band:
    """The band with a line added."""
    return replace(band, samples=band.samples + line_samples(band, line, rng))


def injections(source: fv.Source) -> str:
    """For `--injectionSources`. A glitch or a wandering frequency is a row of transients, joined in phase."""
    true = source.true_model
    pieces = [_piece(source)]
    for term in true.terms:
        if isinstance(term, fv.Transient):
            pieces = [_piece(source) | _window(term.start, term.end)]
        elif isinstance(term, fv.Glitch):
            after = _piece(source, term.time, 0, term.freq_step, term.f1dot_step)
            pieces = [_piece(source) | _window(0, term.time), after | _window(term.time, 2e9)]
        elif isinstance(term, fv.Wandering):
            times = term.start + term.step_s * np.arange(len(term.offsets_hz))
            gained = term.step_s * (np.cumsum(term.offsets_hz) - term.offsets_hz)
            rows = zip(times, gained, term.offsets_hz, strict=True)
            pieces = [_piece(source, *row) | _window(row[0], row[0] + term.step_s) for row in rows]
    return ",".join("{" + ";".join(f"{name}={value}" for name, value in piece.items()) + "}" for piece in pieces)


def _piece(
    source: fv.Source, time: float = 0, cycles: float = 0, freq_step: float = 0, f1dot_step: float = 0
) -> dict[str, float]:
    """The source, ahead by so many cycles at a time, and with steps in its spins from then on."""
    u = source.ref_time - time
    cycles += freq_step * u + f1dot_step * u**2 / 2
    values = {
        "Alpha": math.radians(source.sky.ra_deg),
        "Delta": math.radians(source.sky.dec_deg),
        "Freq": source.spins[0] + freq_step + f1dot_step * u,
        "f1dot": source.spins[1] + f1dot_step,
        "f2dot": source.model.spin(2),
        "f3dot": source.model.spin(3),
        "refTime": source.ref_time,
        "h0": source.h0,
        "cosi": source.cos_iota,
        "psi": math.radians(source.psi_deg),
        "phi0": math.radians(source.phase_deg) + 2 * math.pi * (cycles % 1),
    }
    if orbit := source.true_model.orbit:
        values |= {"orbitasini": orbit.asini, "orbitPeriod": orbit.period, "orbitTp": orbit.t_periapsis}
        values |= {"orbitEcc": orbit.ecc, "orbitArgp": math.radians(orbit.argp)}
    return values


def _window(start: float, end: float) -> dict[str, object]:
    start = max(round(start), 10**9)
    return {"transientWindowType": "rect", "transientStartTime": start, "transientTau": round(end) - start - 1}
