"""One polarisation against the plain sum: how deep it goes, whether its p-values hold, and what it costs."""

import argparse
import math
import os
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from cases import Case
from tools import ASD, hardware

import fivevec_core as fv
from fivevec_core.data.inject import Line, with_signal
from fivevec_core.data.tables import injections_during
from fivevec_core.memory import keep_freed_memory
from fivevec_core.physics.source import h0_per_amplitude
from fivevec_core.physics.time import DAY_S, SIDEREAL_HZ
from fivevec_core.search.maps.coarse import aligned_bands, span_gps_s
from fivevec_core.search.maps.filters import Filters, Segmentation
from fivevec_core.sensitivity.efficiency import plan_experiment
from fivevec_core.sensitivity.fit import Point, amplitude_95
from fivevec_core.sensitivity.theory import Theory

ONE = fv.Workers(1)
YEAR = replace(fv.scenario("noise"), asd=ASD)
RECIPES = {
    "plain sum": fv.Recipe(ranking="sum"),
    "one polarisation": fv.Recipe(),
    "F-statistic": fv.Recipe(ranking="sum", statistic="f"),
}
TWO = dict(list(RECIPES.items())[:2])
FALSE_ALARM = 1e-10
# Stars lie within these ranges, which are large enough to be sieved. Their amplitudes are these shares of the plain
# sum's at 95% in theory.
FREQ, F1DOT = (30.01, 30.035), (-7.5e-10, 0.0)
LEVELS = 0.78, 0.86, 0.94, 1.02
# Stars that would have a higher CR are not injected, since they would hide the rest. They count as found.
SURE_CR = 20
SKY = fv.Sky(178.37, -33.44)
# Each has a region, its T_FFT and its detectors, in a year with the O3 gaps.
JOBS = {
    "one position": (fv.Region(SKY, (107.4, 107.5), (-1.5e-9, 0), (0, 0)), 3, "L1"),
    "one position, two detectors": (fv.Region(fv.Sky(20, 3), (107.4, 107.5), (-1.5e-9, 0), (0, 0)), 3, "H1 L1"),
    "a young star": (fv.Region(SKY, (107.42, 107.46), (-3e-10, 0), (0, 4e-18)), 5, "L1"),
    "a disc of 0.3°": (fv.Region(SKY, (107.42, 107.46), (-2e-11, 2e-11), (0, 0), 0.3), 3, "L1"),
}


def simulated(chosen: fv.Scenario, region: fv.Region, detectors: str, seed: int) -> list[fv.Band]:
    """Cleaned bands that hold a region."""
    band_hz = region.detector_range_hz(chosen.span_gps_s)
    return aligned_bands([fv.simulate(replace(chosen, detector=name), seed, band_hz) for name in detectors.split()])


@dataclass(frozen=True)
class Population:
    """Stars of random orientation, at each of some evenly spread positions."""

    detectors: str
    positions: int
    stars: int
    of_lalsuite: bool

    @property
    def h0s(self) -> np.ndarray:
        """Their strains."""
        detection, names = fv.Detection(FALSE_ALARM), self.detectors.split()
        experiment = plan_experiment(YEAR, None, 3, RECIPES["plain sum"], detection, population=True, detectors=names)
        return np.multiply(LEVELS, experiment.theory.amplitude())

    def trial(self, h0s: np.ndarray, position: int) -> np.ndarray:
        """A row for each star: its level, its CR in theory, and whether each recipe finds it; then theory's chances."""
        warnings.simplefilter("ignore", fv.InputWarning)
        rng = np.random.default_rng([position, self.stars])
        sky = fv.Sky(137.5 * position % 360, math.degrees(math.asin((2 * position + 1) / self.positions - 1)))
        region = fv.Region(sky, FREQ, F1DOT, (0, 0), ref_time=sum(YEAR.span_gps_s) // 2)
        bands = simulated(YEAR, region, self.detectors, position)
        filters = Filters.of(Segmentation.of(bands, 3, fv.Recipe()), sky)
        levels, stars = np.arange(self.stars) % len(h0s), []
        for h0, share in zip(h0s[levels], (np.arange(self.stars) + rng.random(self.stars)) / self.stars, strict=True):
            spins, cos_iota = (rng.uniform(*FREQ), rng.uniform(*F1DOT)), share * rng.choice([-1, 1])
            angles = cos_iota, rng.uniform(-45, 45), rng.uniform(0, 360)
            stars.append(fv.Source(sky, spins, region.epoch, h0 / h0_per_amplitude(cos_iota), *angles))
        crs = np.array([filters.signal_power(one.polarisations()).sum() / filters.noise.spread for one in stars])
        weak = [one for one, cr in zip(stars, crs, strict=True) if cr < SURE_CR]
        bands = self._with(weak, bands, region, position)
        found, chances = [], []
        for recipe in RECIPES.values():
            result = fv.run_search(bands, region, 3, recipe, top=3 * len(weak), workers=ONE)
            passing = [one for one in result.candidates if one.p_value < FALSE_ALARM]
            found.append([cr >= SURE_CR or is_among(star, passing) for star, cr in zip(stars, crs, strict=True)])
            own = Filters.of(Segmentation.of(bands, 3, recipe), sky)
            chances.append(Theory.of_orientations(own, result.grid, own.noise.threshold(FALSE_ALARM)).efficiency(h0s))
        return np.column_stack([levels, crs, *found, *np.array(chances)[:, levels]])

    def _with(self, stars: list[fv.Source], bands: list[fv.Band], region: fv.Region, seed: int) -> list[fv.Band]:
        if not self.of_lalsuite:
            for star in stars:
                bands = [with_signal(band, star) for band in bands]
            return bands
        low, high = region.detector_range_hz(YEAR.span_gps_s)
        with tempfile.TemporaryDirectory() as folder:
            case = Case(stars[0], tuple(self.detectors.split()), np.ptp(YEAR.span_gps_s) / DAY_S, seed + 1, stars[1:])
            case.write_sfts(Path(folder), low - 0.04, high - low + 0.08)
            return aligned_bands(fv.read_network(Path(folder) / "*.sft"))


def is_among(star: fv.Source, candidates: Sequence[fv.Candidate]) -> bool:
    """Whether a candidate lies on a star's comb."""
    freq, f1dot = star.spins
    return any(abs(one.freq - freq) < 4.2 * SIDEREAL_HZ and abs(one.f1dot - f1dot) < 5e-13 for one in candidates)


def depth(options: argparse.Namespace) -> None:
    """h₀ at 95% for a random population, through the whole search."""
    for detectors in options.detectors:
        population = Population(detectors, options.positions, options.stars, options.lalsuite)
        h0s = population.h0s
        with ProcessPoolExecutor() as pool:
            rows = np.vstack(list(pool.map(partial(population.trial, h0s), range(options.positions))))
        nearly_sure = rows[(rows[:, 1] > 0.8 * SURE_CR) & (rows[:, 1] < SURE_CR)]
        print(f"{detectors}: {len(rows)} stars, of which {(rows[:, 1] < SURE_CR).sum()} are injected")
        for number, name in enumerate(RECIPES):
            by_level = [rows[rows[:, 0] == level] for level in range(len(h0s))]
            points = [Point(h0, own[:, 2 + number].sum(), len(own)) for h0, own in zip(h0s, by_level, strict=True)]
            expected = [own[:, 2 + len(RECIPES) + number].mean() for own in by_level]
            in_theory = [replace(one, detected=share * one.trials) for one, share in zip(points, expected, strict=True)]
            (h0, error), (of_limits, _) = (amplitude_95(one, True) or (math.nan,) * 2 for one in (points, in_theory))
            shares = ", ".join(f"{one.share:.1%}" for one in points)
            print(f"  {name}: h0 {h0:.4g} ± {error / h0:.1%}; the limits' theory {of_limits:.4g}; found {shares}")
            print(f"    of the {len(nearly_sure)} loudest that were injected, {nearly_sure[:, 2 + number].sum():.0f}")


def worst(_: argparse.Namespace) -> None:
    """The declination and polarisation that gain least, sought by theory and then measured by injections."""
    detection = fv.Detection(FALSE_ALARM)
    orientations = [(cos_iota, psi) for cos_iota in (0, 0.2, 0.5) for psi in np.arange(-45, 45, 11.25)] + [(1, 0)]
    for detectors in ("H1", "L1", "V1", "H1 L1"):
        plan = partial(plan_experiment, YEAR, detection=detection, detectors=detectors.split())
        experiments = [plan(recipe=recipe) for recipe in TWO.values()]
        ratios = {}
        for dec in (0, 10, 20, 30, 45, 60, 75, 90):
            for cos_iota, psi in orientations:
                star = replace(YEAR.source, sky=fv.Sky(50, dec), cos_iota=cos_iota, psi_deg=psi)
                plain, new = (Theory.of_source(one.segmentation, one.grid, detection, star) for one in experiments)
                ratios[star] = new.amplitude() / plain.amplitude()
        star = max(ratios, key=ratios.__getitem__)
        measure = partial(fv.efficiency, YEAR, star, detection=detection, trials=600, detectors=detectors.split())
        before, after = (measure(recipe=recipe) for recipe in TWO.values())
        assert before.amplitude_95 and before.amplitude_95_error and after.amplitude_95
        error = math.sqrt(2) * before.amplitude_95_error / before.amplitude_95
        print(
            f"{detectors}: ratios of {min(ratios.values()):.3f} to {ratios[star]:.3f}. At the worst, Dec "
            f"{star.sky.dec_deg}°, cos ι {star.cos_iota}, ψ {star.psi_deg}°, injections give "
            f"{after.amplitude_95 / before.amplitude_95:.3f} ± {error:.3f}"
        )


def print_counts(name: str, results: Sequence[fv.SearchResult], fewest: float) -> None:
    """Candidates below each p, over what is claimed, from where the lists are whole down to where there are few."""
    templates = sum(one.grid.templates for one in results)
    p_values = np.array([one.p_value for result in results for one in result.candidates])
    whole_from = min(one.candidates[-1].p_value for one in results)
    levels = [count for count in (1000, 300, 100, 30, 10, 3, 1) if fewest <= count < whole_from * templates]
    ratios = [f"{count / templates:.0e}: {(p_values < count / templates).sum()} for {count}" for count in levels]
    print(f"{name}, {templates:.2g} templates. " + "; ".join(ratios), flush=True)


def tail(_: argparse.Namespace) -> None:
    """In gapped noise that drifts by a factor of 3."""
    for name, (region, t_fft_days, detectors) in JOBS.items():
        bands = simulated(replace(YEAR, drift=3), region, detectors, 1)
        for label, recipe in TWO.items():
            print_counts(f"{name}, {label}", [fv.run_search(bands, region, t_fft_days, recipe, top=1500)], 30)


def real(options: argparse.Namespace) -> None:
    """The hardware injections in O1, and the noise beside them."""
    for name, pattern in (("P3", "heterodyne_*.hdf5"), ("P8", "fine-*.txt.gz")):
        bands = aligned_bands(fv.read_network(options.o1 / pattern))
        span = span_gps_s(bands)
        (star,) = (one.at(sum(span) / 2) for one in injections_during(span) if one.name == name)
        for label, recipe in TWO.items():
            best = fv.run_search(bands, fv.Region.around(star, star.ref_time, 5e-5, 1e-12), recipe=recipe).candidates[0]
            print(f"{name}, {label}: log10 p {best.log10_p_value:.1f}, cos ι {best.cos_iota}, ψ {best.psi}")
        print(f"{name} has cos ι {star.cos_iota} and ψ {star.psi_deg}")
        if name == "P3":
            sides = [star.with_spins(star.spins[0] + offset_hz) for offset_hz in (-3.5e-3, 3.5e-3)]
            skies = [fv.Sky(star.sky.ra_deg + offset_deg, star.sky.dec_deg) for offset_deg in np.linspace(-3, 3, 24)]
            regions = [
                fv.Region.around(replace(one, sky=sky), one.ref_time, 1.5e-3, 2e-10) for one in sides for sky in skies
            ]
            for some in (bands[:1], bands[1:], bands):
                for label, recipe in TWO.items():
                    results = [fv.run_search(some, region, recipe=recipe, top=100) for region in regions]
                    print_counts(f"Beside it in {results[0].candidates[0].detector}, {label}", results, 1)


def with_a_line(seed: int) -> list[tuple[bool, bool]]:
    """For each recipe: whether anything stands out, and whether anything does that is not marked as a line's."""
    warnings.simplefilter("ignore", fv.InputWarning)
    rng = np.random.default_rng(seed)
    sky = fv.Sky(rng.uniform(0, 360), math.degrees(math.asin(rng.uniform(-1, 1))))
    region = fv.Region(sky, (60.0, 60.02), (-2e-10, 0), (0, 0))
    line = Line(rng.uniform(60.007, 60.013), ASD * 10 ** rng.uniform(-2.5, 0))
    bands = simulated(replace(YEAR, days=180, lines=(line,)), region, ("L1", "H1 L1")[seed % 2], seed)
    results = [fv.run_search(bands, region, recipe=recipe, workers=ONE) for recipe in TWO.values()]
    loud = [[one for one in result.candidates if one.p_value * result.grid.templates < 0.01] for result in results]
    return [(bool(own), any(not one.line_hz for one in own)) for own in loud]


def lines(_: argparse.Namespace) -> None:
    """From too weak to be found to very loud."""
    with ProcessPoolExecutor() as pool:
        counts = np.sum(list(pool.map(with_a_line, range(300))), axis=0)
    for label, (any_at_all, unmarked) in zip(TWO, counts, strict=True):
        print(f"{label}: something stands out in {any_at_all} of 300 searches, and is not marked in {unmarked}")


def speed(_: argparse.Namespace) -> None:
    """Of searches whose data are already read and cleaned, with 1,000 candidates kept."""
    keep_freed_memory()
    for name, (region, t_fft_days, detectors) in JOBS.items():
        bands = simulated(YEAR, region, detectors, 1)
        seconds = np.zeros((3, len(TWO)))
        for place in np.ndindex(seconds.shape):
            started = time.process_time()
            fv.run_search(bands, region, t_fft_days, list(TWO.values())[place[1]], top=1000, workers=ONE, device="cpu")
            seconds[place] = time.process_time() - started
        plain, new = seconds.min(axis=0)
        print(f"{name}: {new:.2f} s, which is {new / plain:.2f} times the plain sum's", flush=True)


def main() -> None:
    """Run some of the parts."""
    parts: dict[str, Callable[[argparse.Namespace], None]] = {
        one.__name__: one for one in (depth, worst, tail, real, lines, speed)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--detectors", nargs="+", default=["L1", "H1 L1"])
    parser.add_argument("--positions", type=int, default=120)
    parser.add_argument("--stars", type=int, default=80, help="at each position")
    parser.add_argument("--lalsuite", action="store_true", help="take the noise and the stars from LALSuite")
    parser.add_argument("--o1", type=Path, default=Path(__file__).parents[2] / "shared/data/o1_strain")
    options = parser.parse_args()
    print(hardware())
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    main()
