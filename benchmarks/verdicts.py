"""The scored trial of `follow_up`: random stars, the loudest outliers of noise, and unlisted artefacts."""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

import fivevec_core as fv
from fivevec_core.followup.simulated_cases import ARTEFACTS, SimulatedCase
from fivevec_core.physics.detectors import triad
from fivevec_core.search.sky_grid import doppler_bins

T_FFT_S = 3 * 86164.0905
ONE = fv.Workers(1)
PARAMETERS = ("freq", "f1dot", "ra", "dec", "h0", "cos_iota", "psi")


def bands_of(case: SimulatedCase, seed: int) -> list[fv.Band]:
    """Simulate and clean."""
    return [fv.clean(fv.simulate(scenario, seed)) for scenario in case.scenarios]


def loudest(
    bands: list[fv.Band], case: SimulatedCase, freq_radius_hz: float, f1dot_radius: float
) -> tuple[fv.Source, float]:
    """The top candidate of a search around the template, and its CR."""
    region = fv.Region.around(case.source, case.source.ref_time, freq_radius_hz, f1dot_radius)
    best = fv.run_search(bands, region, workers=ONE).candidates[0]
    return best.source(), best.cr


def trial(case: tuple[str, int]) -> tuple[str, str, list[float]]:
    """One follow-up: its group, its verdict, and for a star each error over the quoted one."""
    kind, seed = case
    rng, detectors = np.random.default_rng([seed, len(kind)]), (("L1",), ("H1", "L1"))[seed % 2]
    case, pulls = SimulatedCase.noise(rng, detectors, polar=kind == "artefact" and seed % 10 < 4), []
    if kind == "star":
        case = case.with_star(cr := rng.uniform(8, 30))
        bands, truth = bands_of(case, seed), case.source
        # Up to 3 bins, 10 refined spin-down steps and 8 steps of the sky grid away.
        _, east, north = triad(truth.sky.ra_deg, truth.sky.dec_deg)
        tilt = 8 / doppler_bins(truth.spins[0], T_FFT_S) * np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
        sky = fv.Sky.from_vector(truth.sky.vector() + tilt.real * east + tilt.imag * north)
        spins = truth.spins[0] + rng.uniform(-3, 3) / T_FFT_S, truth.spins[1] + rng.uniform(-1, 1) * 1.2e-12
        start = replace(truth, sky=sky, spins=spins)
    elif kind == "noise":
        bands = bands_of(case, seed)
        start, cr = loudest(bands, case, 3e-3, 6e-11)
    else:
        loudness, cr, line_seed = 10 ** rng.uniform(0.6, 1.8), 0.0, rng.integers(2**32)
        # Only a line that makes an outlier would ever be followed up.
        while cr < 8:
            loud = case.with_artefact(ARTEFACTS[seed % 3], loudness, np.random.default_rng(line_seed))
            bands = bands_of(loud, seed)
            (start, cr), loudness = loudest(bands, case, 3e-4, 1e-11), 1.5 * loudness
    result = fv.follow_up(bands, start, workers=ONE)
    if kind == "star" and result.verdict == "signal-like":
        true = (*truth.spins, truth.sky.ra_deg, truth.sky.dec_deg, truth.h0, truth.cos_iota, truth.psi_deg)
        for name, value in zip(PARAMETERS, true, strict=True):
            period = {"psi": 90, "ra": 360}.get(name)
            miss = getattr(result.estimate, name) - value
            pulls.append(
                ((miss + period / 2) % period - period / 2 if period else miss)
                / getattr(result.estimate, f"{name}_error")
            )
    if result.verdict != {"star": "signal-like", "noise": "noise-like", "artefact": "instrumental"}[kind]:
        print(f"  {kind} {seed}, CR {cr:.1f}, {'+'.join(detectors)}: {result.verdict}. {result.reason}", flush=True)
    detail = f", {len(detectors)} detector(s), {'polar' if seed % 10 < 4 else 'any sky'}" if kind == "artefact" else ""
    return kind + detail, result.verdict, pulls


def main() -> None:
    """Print the verdicts by group, and how often the quoted errors cover the truth."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=0, help="the thresholds were set on seeds from 1000 on")
    parser.add_argument("--counts", type=int, nargs=3, default=(100, 100, 60), metavar=("STARS", "NOISE", "ARTEFACTS"))
    parser.add_argument("--processes", type=int)
    args = parser.parse_args()
    cases = [
        (kind, args.first_seed + k)
        for kind, count in zip(("star", "noise", "artefact"), args.counts, strict=True)
        for k in range(count)
    ]
    with ProcessPoolExecutor(args.processes) as pool:
        outcomes = list(pool.map(trial, cases))
    for group in sorted({group for group, _, _ in outcomes}):
        print(f"{group}: {dict(Counter(verdict for name, verdict, _ in outcomes if name == group))}")
    for name, pulls in zip(PARAMETERS, np.abs([pulls for _, _, pulls in outcomes if pulls]).T, strict=False):
        print(f"{name:>8}: within 1σ {np.mean(pulls < 1):.0%} (68% claimed), within 2σ {np.mean(pulls < 2):.0%} (95%)")


if __name__ == "__main__":
    main()
