"""The scored trial of `follow_up`: steady and unsteady stars, artefacts, and the outliers of noise."""

import argparse
import math
import os
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import combinations
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from cases import Case, line_amplitude, with_line
from tools import ASD

import fivevec_core as fv
from fivevec_core.physics.braking import braking_spin
from fivevec_core.physics.source import h0_per_amplitude
from fivevec_core.physics.time import DAY_S
from fivevec_core.sensitivity.simulated_cases import ARTEFACTS

ONE = fv.Workers(1)
# Simulated data in the O3 gaps do not hold the lines of O3, so the built-in list is not used.
follow_up = partial(fv.follow_up, lines=[], workers=ONE)
PARAMETERS = ("freq", "f1dot", "ra", "dec", "h0", "cos_iota", "psi")
# Each group's right verdict, and how many cases it has. None takes any that keeps the star.
GROUPS = {
    "star": ("signal-like", 100),
    "star-on-line": ("signal-like", 100),
    "weak-star": ("signal-like", 100),
    "artefact": ("instrumental", 80),
    "gaussian": ("noise-like", 800),
    "real": ("noise-like", 200),
    "transient": ("signal-like", 30),
    "glitch": ("signal-like", 30),
    "wandering": ("signal-like", 30),
    "orbit": (None, 30),
    "far-star": ("signal-like", 100),
    "pair": (None, 100),
}
HARD_THINGS = ("line", "far start", "f2dot", "weak", "loud", "pole", "short data", "transient", "glitch", "wandering")
# No star is two of a kind.
_KINDS = {"weak", "loud"}, {"transient", "glitch", "wandering"}
PAIRS = [pair for pair in combinations(HARD_THINGS, 2) if not any(set(pair) <= kind for kind in _KINDS)]
DATES = {"transient": ("start", "end"), "glitch": ("time",), "wandering": ()}
NOISE_T_FFTS = (3, 6, 12, 24)
OUTLIERS_PER_DATA_SET = 20


@dataclass
class Outcome:
    """A follow-up's verdict. `pulls` are a star's errors over the quoted ones. `days_off` is its worst date's."""

    verdict: str
    reason: str
    detail: str
    pulls: list[float] = field(default_factory=list)
    model: str = "steady"
    days_off: float | None = None


def star(rng: np.random.Generator, seed: int, crs: tuple[float, float], on_line: bool = False) -> Outcome:
    """From a random offset, with no word on the search that found it."""
    cr = rng.uniform(*crs)
    case = Case.random(rng, 1 + seed % 2, cr)
    bands = case.bands()
    detail = f"CR {cr:.1f}, {'+'.join(case.detectors)}"
    if on_line:
        detail += f", line ×{add_line(bands, case, rng):.1f}"
    result = follow_up(bands, case.near_start(rng))
    return Outcome(result.verdict, result.reason, detail, pulls(result, case.source), result.signal.name)


def add_line(bands: list[fv.Band], case: Case, rng: np.random.Generator) -> float:
    """One that the star's track crosses in the first detector. Returns its power over the noise's."""
    times_noise = np.exp(rng.uniform(np.log(1.5), np.log(200)))
    bands[0] = with_line(bands[0], fv.Line(case.track_hz(bands[0], rng)[0], line_amplitude(times_noise)), rng)
    return times_noise


def far_start(case: Case, rng: np.random.Generator) -> fv.Source:
    """0.1 to 0.5 mHz off, on top of a near start's other errors."""
    return case.near_start(rng).with_spins(case.source.spins[0] + rng.choice([-1, 1]) * rng.uniform(1e-4, 5e-4))


def far_star(rng: np.random.Generator, seed: int) -> Outcome:
    """Of depth 20, with no radii."""
    case = Case.random(rng, 1 + seed % 2)
    case = replace(case, source=replace(case.source, amplitude=ASD / 20 / h0_per_amplitude(case.source.cos_iota)))
    start = far_start(case, rng)
    result = follow_up(case.bands(), start)
    detail = f"{1e3 * (start.spins[0] - case.source.spins[0]):.2f} mHz off, {'+'.join(case.detectors)}"
    return Outcome(result.verdict, result.reason, detail, pulls(result, case.source), result.signal.name)


def pair(rng: np.random.Generator, seed: int) -> Outcome:
    """A star of CR 15 to 40 with two `HARD_THINGS`. A weak one has CR 7 to 10, and a loud one 1,000 to 100,000."""
    hard = PAIRS[rng.integers(len(PAIRS))]
    cr = rng.uniform(7, 10) if "weak" in hard else 10 ** rng.uniform(3, 5) if "loud" in hard else rng.uniform(15, 40)
    case = Case.random(rng, 1 + seed % 2, cr, "pole" in hard, (20, 45) if "short data" in hard else (90, 180))
    if "f2dot" in hard:
        freq, f1dot = case.source.spins[0], -(10 ** rng.uniform(-9, -8))
        spins = freq, f1dot, braking_spin(2, freq, f1dot, rng.uniform(2, 7))
        case = replace(case, source=replace(case.source, spins=spins))
    for kind in DATES.keys() & hard:
        case = made_unsteady(case, kind, rng)
    bands = case.bands()
    if "line" in hard:
        add_line(bands, case, rng)
    result = follow_up(bands, far_start(case, rng) if "far start" in hard else case.near_start(rng))
    detail = f"{' and '.join(hard)}, CR {cr:.0f}, {'+'.join(case.detectors)}, {case.days:.0f} days"
    return Outcome(result.verdict, result.reason, detail, model=result.signal.name)


def made_unsteady(case: Case, kind: str, rng: np.random.Generator) -> Case:
    """A transient is made louder, so that it keeps its CR over all the data."""
    start, end = case.span_gps_s
    source = case.source
    if kind == "transient":
        share = rng.uniform(0.15, 0.6)
        begins = start + rng.uniform(0, 1 - share) * (end - start)
        term = fv.Transient(begins, begins + share * (end - start))
        source = replace(source, amplitude=source.amplitude / math.sqrt(share))
    elif kind == "glitch":
        time = start + rng.uniform(0.2, 0.8) * (end - start)
        term = fv.Glitch(time, 10 ** rng.uniform(-6, -4), source.spins[1] * rng.uniform(0, 0.01))
    else:
        term = fv.Wandering.random_walk((start, end), 6 * DAY_S, 10 ** rng.uniform(-6, -5.5), rng)
    return replace(case, source=replace(source, hidden_terms=(term,)))


def unsteady_star(rng: np.random.Generator, seed: int, kind: str) -> Outcome:
    """CR 20 to 60 at T_FFT = 3: a transient's over all the data, and the others' as if they were steady."""
    cr = rng.uniform(20, 60)
    case = made_unsteady(Case.random(rng, 1 + seed % 2, cr), kind, rng)
    (term,) = case.source.hidden_terms
    result = follow_up(case.bands(), case.near_start(rng))
    found = result.signal.term
    misses = [getattr(found, name) - getattr(term, name) for name in DATES[kind] if type(found) is type(term)]
    days_off = max(map(abs, misses)) / DAY_S if misses else None
    detail = f"CR {cr:.0f}, {'+'.join(case.detectors)}, {case.days:.0f} days, {term.describe()}"
    return Outcome(result.verdict, result.reason, detail, model=result.signal.name, days_off=days_off)


def unknown_orbit(rng: np.random.Generator, seed: int) -> Outcome:
    """The loudest outlier of a star of CR 150 to 600, in an orbit of 2 hours to 100 days that the search lacks."""
    case = Case.random(rng, 1 + seed % 2, rng.uniform(150, 600))
    period = 7200 * 1200 ** rng.random()
    asini = 0.02 * (period / 7200) ** 0.7 * rng.uniform(0.5, 1.5)
    orbit = fv.Orbit(asini, period, case.source.ref_time + rng.random() * period)
    bands = [fv.clean(band) for band in replace(case, source=replace(case.source, hidden_terms=(orbit,))).bands()]
    region = fv.Region.around(case.source, case.source.ref_time, 3e-3, 2e-11)
    best = fv.run_search(bands, region, top=1, workers=ONE).candidates[0]
    result = follow_up(bands, best, off_source=0)
    found = result.possible_orbit
    model = result.signal.name
    if found:
        model += " with the right period" if abs(found.period / period - 1) < 0.01 else " with a wrong period"
    detail = f"CR {best.cr:.0f}, {'+'.join(case.detectors)}, {orbit.describe()}"
    return Outcome(result.verdict, result.reason, detail, model=model)


def pulls(result: fv.Inspection, truth: fv.Source) -> list[float]:
    """Each parameter's error over the quoted one."""
    true = (*truth.spins, truth.sky.ra_deg, truth.sky.dec_deg, truth.h0, truth.cos_iota, truth.psi_deg)
    found = []
    for name, value in zip(PARAMETERS, true, strict=True):
        miss = getattr(result.estimate, name) - value
        if period := {"psi": 90, "ra": 360}.get(name):
            miss = (miss + period / 2) % period - period / 2
        found.append(miss / getattr(result.estimate, f"{name}_error"))
    return found


def artefact(rng: np.random.Generator, seed: int) -> Outcome:
    """The outlier of CR 8 or more that an unlisted line gives a search which leaves lines in."""
    case = Case.random(rng, 1 + seed % 2, polar=seed % 10 < 4)
    quiet, *others = case.bands()
    kind = ARTEFACTS[seed % 3]
    freq_hz, when = case.track_hz(quiet, rng)
    half = rng.uniform(7, 25) / quiet.days
    wander_hz = 10 ** rng.uniform(-5.3, -4) if kind == "wandering line" else 0.0
    active = (max(0, when - half), when + half) if kind == "line lasting weeks" else (0.0, 1.0)
    region = fv.Region.around(case.source, case.source.ref_time, 3e-4, 1e-11)
    for times_noise in 10 ** rng.uniform(-0.8, 1.6) * 2.0 ** np.arange(20):
        line = fv.Line(freq_hz, line_amplitude(times_noise), wander_hz, active)
        bands = [fv.clean(band) for band in (with_line(quiet, line, np.random.default_rng(seed)), *others)]
        best = fv.run_search(bands, region, recipe=fv.Recipe(spectrum="flat"), top=1, workers=ONE).candidates[0]
        if best.cr > 8:
            break
    result = follow_up(bands, best.source())
    latitude = case.source.sky.ecliptic_deg()[1]
    detail = f"{kind} ×{times_noise:.2g}, CR {best.cr:.1f}, {'+'.join(case.detectors)}, latitude {latitude:.0f}°"
    return Outcome(result.verdict, result.reason, detail)


@cache
def gaussian_data(number: int) -> tuple[list[fv.Band], fv.Source]:
    """Cleaned noise for `OUTLIERS_PER_DATA_SET` searches."""
    case = Case.random(np.random.default_rng([number, 1]), 1 + number % 2)
    return [fv.clean(band) for band in case.bands(half_width_hz=0.025)], case.source


@cache
def real_data(folder: Path) -> tuple[list[fv.Band], fv.Source]:
    """O1 data that are heterodyned at hardware injection P3."""
    bands = [fv.clean(band) for band in fv.read_network(folder / "heterodyne_*.hdf5")]
    return bands, fv.read_par(folder / "PULSAR03.par").at(sum(bands[0].span_gps_s) / 2)


def gaussian(rng: np.random.Generator, seed: int) -> Outcome:
    """Each search has 2 mHz of its own."""
    number, place = divmod(seed, OUTLIERS_PER_DATA_SET)
    bands, source = gaussian_data(number)
    centre = source.with_spins(source.spins[0] + 2e-3 * (place - OUTLIERS_PER_DATA_SET / 2))
    return loudest_outlier(bands, fv.Region.around(centre, centre.ref_time, 1e-3, 2e-11), seed)


def real(rng: np.random.Generator, seed: int, folder: Path) -> Outcome:
    """Each search has a random 1 mHz and range of spin-downs, in one detector or both, 1.5 mHz or more from P3."""
    bands, p3 = real_data(folder)
    offset_hz = rng.choice([-1, 1]) * rng.uniform(2e-3, 5.5e-3)
    centre = p3.with_spins(p3.spins[0] + offset_hz, rng.uniform(-8e-11, 8e-11))
    chosen = (bands[:1], bands[1:], bands)[seed % 3]
    return loudest_outlier(chosen, fv.Region.around(centre, centre.ref_time, 5e-4, 2e-11), seed)


def loudest_outlier(bands: list[fv.Band], region: fv.Region, seed: int) -> Outcome:
    """Followed from the T_FFT that found it. Every other one brings its search's number of templates."""
    t_fft_days = NOISE_T_FFTS[seed // 2 % len(NOISE_T_FFTS)]
    best = fv.run_search(bands, region, t_fft_days, top=1, workers=ONE).candidates[0]
    result = follow_up(bands, best if seed % 2 else best.source(), t_fft_days=[t_fft_days])
    detail = f"T_FFT {t_fft_days}, CR {best.cr:.1f}, log₁₀ p {result.log10_false_alarm:.1f}"
    return Outcome(result.verdict, result.reason, detail)


def trial(o1: Path, group: str, seed: int) -> Outcome:
    """One case. A wrong verdict, model or date is printed at once."""
    warnings.simplefilter("ignore", fv.InputWarning)
    run = {
        "star": partial(star, crs=(8, 30)),
        "star-on-line": partial(star, crs=(8, 30), on_line=True),
        "weak-star": partial(star, crs=(5, 9)),
        "artefact": artefact,
        "gaussian": gaussian,
        "real": partial(real, folder=o1),
        **{kind: partial(unsteady_star, kind=kind) for kind in DATES},
        "orbit": unknown_orbit,
        "far-star": far_star,
        "pair": pair,
    }[group]
    outcome = run(np.random.default_rng([seed, list(GROUPS).index(group)]), seed)
    if GROUPS[group][0]:
        is_right = (outcome.verdict, outcome.model) == (GROUPS[group][0], group if group in DATES else "steady")
    else:
        is_right = outcome.verdict in ("signal-like", "inconclusive") and "wrong" not in outcome.model
    if not is_right or (outcome.days_off or 0) > 4:
        print(f"  {group} {seed} ({outcome.detail}): {outcome.verdict}. {outcome.reason}", flush=True)
    return outcome


def main() -> None:
    """Print the verdicts by group, and how often the quoted errors cover the truth."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP[=COUNT]", help=", ".join(GROUPS))
    parser.add_argument("--o1", type=Path, help="the tutorial's folder of O1 data, for the group `real`")
    parser.add_argument("--first-seed", type=int, default=3000, help="the thresholds were set on seeds below 3000")
    parser.add_argument("--processes", type=int)
    args = parser.parse_args()
    with ProcessPoolExecutor(args.processes) as pool:
        for asked in args.groups or GROUPS:
            group, _, count = asked.partition("=")
            if group == "real" and not args.o1:
                print("real: left out, since no --o1 was given")
                continue
            seeds = range(args.first_seed, args.first_seed + int(count or GROUPS[group][1]))
            outcomes = list(pool.map(partial(trial, args.o1, group), seeds))
            print(f"{group}: {dict(Counter(one.verdict for one in outcomes))}", flush=True)
            print(f"  models: {dict(Counter(one.model for one in outcomes))}")
            if misses := [one.days_off for one in outcomes if one.days_off is not None]:
                within = sum(miss < 4 for miss in misses)
                print(f"  dates: {within} of {len(misses)} within 4 days, median {np.median(misses):.1f}")
            passed = np.abs([one.pulls for one in outcomes if one.pulls and one.verdict == "signal-like"])
            for sigmas in (1, 2) if len(passed) else ():
                shares = zip(PARAMETERS, np.mean(passed < sigmas, axis=0), strict=True)
                print(f"  within {sigmas}σ: {', '.join(f'{name} {share:.0%}' for name, share in shares)}", flush=True)


if __name__ == "__main__":
    main()
