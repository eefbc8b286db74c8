"""Whether p-values and credible intervals mean what they say, what whitening costs, and how long a follow-up takes."""

import argparse
import os
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from cases import Case
from scipy import stats
from tools import hardware, run

import fivevec_core as fv
from fivevec_core.physics.source import h0_per_amplitude

ONE = fv.Workers(1)
H0_MAX = 4e-25
REPEATS = 9
PARAMETERS = ("h0", "cos_iota", "psi")


def posterior_ranks(seed: int) -> list[float]:
    """The share of the posterior below the truth, for a LALSuite star that is drawn from the prior."""
    warnings.simplefilter("ignore", fv.InputWarning)
    rng = np.random.default_rng([seed, 7])
    case = Case.random(rng, 1 + seed % 2)
    source = replace(case.source, amplitude=rng.uniform(0, H0_MAX) / h0_per_amplitude(case.source.cos_iota))
    bands = replace(case, source=source, days=15).bands()
    result = fv.follow_up(bands, source, radii=fv.Radii(0, 0, 0), h0_max=H0_MAX, off_source=0, workers=ONE)
    samples = {**result.posterior.samples, "psi": (result.posterior.samples["psi"] + 45) % 90 - 45}
    truths = source.h0, source.cos_iota, source.psi_deg
    return [float(np.mean(samples[name] < truth)) for name, truth in zip(PARAMETERS, truths, strict=True)]


@cache
def noise(number: int) -> tuple[list[fv.Band], fv.Source]:
    """LALSuite's Gaussian noise, wide enough for 20 backgrounds."""
    case = replace(Case.random(np.random.default_rng([number, 8]), 1 + number % 2), days=40)
    return [fv.clean(band) for band in case.bands(half_width_hz=0.03)], case.source.at(case.source.ref_time - 4e6)


def background_rank(seed: int) -> int:
    """How many repeats are louder than a start in noise, with all three radii free."""
    bands, source = noise(seed // 20)
    start = source.with_spins(source.spins[0] + 2.5e-3 * (seed % 20 - 10))
    return fv.follow_up(bands, start, radii=fv.Radii(sky_deg=0.03), off_source=REPEATS, workers=ONE).background.louder


def whitening_ratio(seed: int) -> float:
    """A LALSuite star's CR in clean noise, with whitening over without."""
    rng = np.random.default_rng([seed, 9])
    case = Case.random(rng, 1 + seed % 2, cr=rng.uniform(6, 60))
    bands = [fv.clean(band) for band in case.bands()]
    region = fv.Region.around(case.source, case.source.ref_time, 1e-4, 1e-11)
    recipes = fv.Recipe(), fv.Recipe(spectrum="flat")
    whitened, flat = (fv.run_search(bands, region, recipe=one, top=1, workers=ONE).candidates[0].cr for one in recipes)
    return whitened / flat


def main() -> None:
    """Print each figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts", type=int, nargs=3, default=(200, 100, 20), metavar=("PP", "NOISE", "STARS"))
    injections, noises, stars = parser.parse_args().counts
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        command = "fivevec follow-up --scenario P3 --detector H1,L1 --json"
        times = [run(command, Path(folder)).wall_s for _ in range(4)][1:]
    print(f"A whole follow-up of a year in two detectors: {np.median(times):.1f} s", flush=True)
    with ProcessPoolExecutor() as pool:
        ranks = np.transpose(list(pool.map(posterior_ranks, range(injections))))
        for name, values in zip(PARAMETERS, ranks, strict=True):
            test = stats.kstest(values, "uniform")
            band = stats.kstwo.ppf(0.95, injections)
            print(f"P–P of {name}: {test.statistic:.3f} from the diagonal; the 95% band is {band:.3f}", flush=True)
        counts = np.bincount(list(pool.map(background_rank, range(noises))), minlength=REPEATS + 1)
        print(
            f"Ranks among {REPEATS} repeats: {counts.tolist()}; uniform with p = {stats.chisquare(counts).pvalue:.2f}"
        )
        ratios = list(pool.map(whitening_ratio, range(stars)))
        print(f"CR with whitening over without: mean {np.mean(ratios):.4f}, lowest {min(ratios):.4f}")


if __name__ == "__main__":
    main()
