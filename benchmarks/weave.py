"""fivevec against LALSuite's Weave on three jobs: CPU time, peak memory, and mean loss of signal power."""

import argparse
import math
import tempfile
import warnings
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from astropy.table import Table
from tools import ALPHA, ASD, DELTA, EARTH, REF_TIME, SKY, START, SUN, hardware, make_sfts, run

import fivevec_core as fv

LIST_LENGTH = 1000
# A template within this of a signal's frequency, about 5 bins, counts as its match.
MATCH_HZ = 2e-5
# Each statistic's mean in noise, which is taken off to leave the signal's power.
NOISE_2F = 4
NOISE_STATISTIC = 1


@dataclass(frozen=True)
class Job:
    """A year of L1. `mismatches` are Weave's semicoherent and coherent ones; see `--scan`."""

    freq: tuple[float, float]
    f1dot: tuple[float, float]
    radius_deg: float
    signals: int
    mismatches: tuple[float, float]
    f2dot: tuple[float, float] = (0, 0)
    t_fft_days: int = 3
    segments: int = 121
    # The lowest frequency of the SFTs, and their width.
    band_hz: tuple[float, float] = (107.3, 0.3)

    @property
    def segment_s(self) -> int:
        """Whole sidereal days, to the second."""
        return 86164 * self.t_fft_days

    @property
    def half_side_rad(self) -> float:
        """Weave takes a rectangle of sky, and gets the square with the disc's area."""
        return math.radians(self.radius_deg) * math.sqrt(math.pi) / 2

    def fivevec(self) -> str:
        """The command, on one thread. It ranks by the plain sum, as Weave does."""
        ranges = "--freq {} {} --f1dot {} {} --f2dot {} {}".format(*self.freq, *self.f1dot, *self.f2dot)
        rest = f"--t-fft {self.t_fft_days} --top {LIST_LENGTH} --ranking sum --workers 1 --json"
        return f"fivevec search *.sft {SKY} {ranges} --sky-radius {self.radius_deg} {rest}"

    def weave(self, mismatches: tuple[float, float], top: int = LIST_LENGTH) -> str:
        """The command."""
        half_alpha = self.half_side_rad / math.cos(DELTA)
        sky = (ALPHA - half_alpha, ALPHA + half_alpha), (DELTA - self.half_side_rad, DELTA + self.half_side_rad)
        return (
            f"{self.weave_within(*sky, self.freq, self.f1dot, self.f2dot, mismatches=mismatches)} --toplist-limit {top}"
        )

    @property
    def spindowns(self) -> int:
        """How many derivatives Weave is set up for."""
        return 2 if any(self.f2dot) else 1

    def weave_within(self, *ranges: tuple[float, float], mismatches: tuple[float, float]) -> str:
        """For ranges of α, δ, f, ḟ and f̈."""
        names = ("alpha", "delta", "freq", "f1dot", "f2dot")[: 3 + self.spindowns]
        flags = " ".join(f"--{name} {low!r},{high!r}" for name, (low, high) in zip(names, ranges, strict=False))
        return (
            f"lalpulsar_Weave --setup-file setup.fits --sft-files *.sft --output-file out.fits {flags} "
            f"--semi-max-mismatch {mismatches[0]} --coh-max-mismatch {mismatches[1]} --toplists mean2F "
            f"--Fstat-assume-sqrtSX {ASD}"
        )


JOBS = {
    "position": Job((107.39, 107.49), (-7.5e-10, 0), 0, 32, (0.15, 0.15)),
    "patch": Job((107.435, 107.445), (-1e-11, 1e-11), 0.3, 24, (0.25, 0.06)),
    "young": Job((107.42, 107.46), (-3e-10, 0), 0, 16, (0.3, 0.1), (0, 4e-18), 5, 72, (107.2, 0.5)),
}


class Trial:
    """A job's data in a folder: Gaussian noise, with loud signals at random places in its region."""

    def __init__(self, job: Job, folder: Path) -> None:
        self.job = job
        self.folder = folder
        rng = np.random.default_rng(1)
        count = job.signals
        freqs = job.freq[0] + np.ptp(job.freq) * (np.arange(count) + rng.uniform(0.3, 0.7, count)) / count
        tilts = job.half_side_rad * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
        columns = ALPHA + tilts.real / math.cos(DELTA), DELTA + tilts.imag, freqs, rng.uniform(*job.f1dot, count)
        self.signals = np.transpose([*columns, rng.uniform(*job.f2dot, count)]).tolist()

    def make_data(self) -> None:
        """The SFTs with the signals and without, and Weave's metrics, whose time is not counted."""
        job = self.job
        self.folder.mkdir()
        (self.folder / "signals.par").write_text(
            "".join(
                f"[S{number}]\nAlpha={alpha!r}\nDelta={delta!r}\nFreq={freq!r}\nf1dot={f1dot!r}\nf2dot={f2dot!r}\n"
                f"refTime={REF_TIME}\nh0=8e-25\ncosi=-0.081\npsi=0.444\nphi0={number}\n"
                for number, (alpha, delta, freq, f1dot, f2dot) in enumerate(self.signals)
            )
        )
        duration_s = job.segment_s * job.segments
        make_sfts(self.folder, *job.band_hz, "--injectionSources ./signals.par", duration_s)
        make_sfts(self.folder / "noise", *job.band_hz, "", duration_s)
        kind = "all-sky" if self.job.radius_deg else "directed"
        run(
            f"lalpulsar_WeaveSetup -t {START}/{job.segment_s} -n {job.segments} -r {REF_TIME} -d L1 -T {kind} "
            f"-s {job.spindowns} -o setup.fits --ephem-earth {EARTH} --ephem-sun {SUN}",
            self.folder,
        )

    def compare_cost(self, repeats: int) -> None:
        """Run the two in turn, and print the ratios."""
        job = self.job
        run(job.fivevec(), self.folder)  # Fills the kernel cache, and the operating system's file cache.
        ratios = []
        for _ in range(repeats):
            weave = run(job.weave(job.mismatches), self.folder)
            runs = [[run(job.fivevec(), folder) for folder in (self.folder, self.folder / "noise")] for _ in range(3)]
            loud_s, noise_s = np.median([[one.cpu_s for one in pair] for pair in runs], axis=0)
            peak_mib = runs[0][0].peak_mib
            print(f"  Weave {weave.cpu_s:.1f} s, {weave.peak_mib:.0f} MiB")
            print(f"  fivevec {loud_s:.2f} s, {peak_mib:.0f} MiB; without the signals {noise_s:.2f} s", flush=True)
            ratios.append((weave.cpu_s / loud_s, weave.cpu_s / noise_s, peak_mib / weave.peak_mib))
        loud, noise, memory = np.median(ratios, axis=0)
        print(f"  CPU time, Weave / fivevec {loud:.1f}, and without the signals {noise:.1f}")
        print(f"  peak memory, fivevec / Weave {memory:.2f}", flush=True)

    def our_loss(self) -> str:
        """Against fivevec's own exact templates, with one noise level for all, as Weave is given."""
        job = self.job
        band = fv.clean(fv.read(self.folder / "*.sft", (job.freq[0] - 0.023, job.freq[1] + 0.023)))
        search = partial(
            fv.run_search,
            band,
            t_fft_days=job.t_fft_days,
            recipe=fv.Recipe(spectrum="flat", ranking="sum"),
            top=LIST_LENGTH,
        )
        exact = []
        for alpha, delta, freq, f1dot, f2dot in self.signals:
            region = fv.Region(
                fv.Sky(*np.degrees([alpha, delta])), (freq, freq), (f1dot, f1dot), (f2dot, f2dot), ref_time=REF_TIME
            )
            exact.append(search(region).candidates[0].statistic)
        centre = fv.Sky(*np.degrees([ALPHA, DELTA]))
        found = search(
            fv.Region(centre, job.freq, job.f1dot, job.f2dot, sky_radius_deg=job.radius_deg, ref_time=REF_TIME)
        ).table()
        freqs, statistics = found[["freq", "statistic"]].to_numpy().T
        return self._mean_loss(freqs, statistics - NOISE_STATISTIC, np.array(exact) - NOISE_STATISTIC)

    def weaves_loss(self, mismatches: tuple[float, float]) -> str:
        """Against its own exact templates. Its list is not clustered, so it takes a longer one to hold every signal."""
        done = run(self.job.weave(mismatches, 2000 * len(self.signals)), self.folder)
        found = self._weaves_list()
        loss = self._mean_loss(found["freq"], found["mean2F"] - NOISE_2F, self._weaves_exact - NOISE_2F)
        return f"{loss}, in {done.cpu_s:.0f} s with mismatches {mismatches}"

    @cached_property
    def _weaves_exact(self) -> np.ndarray:
        values = []
        for signal in self.signals:
            run(
                self.job.weave_within(*((value, value) for value in signal), mismatches=self.job.mismatches),
                self.folder,
            )
            values.append(self._weaves_list()["mean2F"].max())
        return np.array(values)

    def _weaves_list(self) -> Table:
        return Table.read(self.folder / "out.fits", hdu="mean2F_toplist", memmap=False)

    def _mean_loss(self, freqs: np.ndarray, powers: np.ndarray, exact: np.ndarray) -> str:
        losses = (
            1 - np.array([powers[abs(freqs - signal[2]) < MATCH_HZ].max(initial=0) for signal in self.signals]) / exact
        )
        return f"{losses.mean():.1%} ± {losses.std(ddof=1) / math.sqrt(len(losses)):.1%}"


def main() -> None:
    """Make the data in a temporary folder, and compare."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(JOBS), metavar="JOB", help=", ".join(JOBS))
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--scan", nargs="+", metavar="SEMI,COH", help="only try Weave with each pair of mismatches")
    args = parser.parse_args()
    # With one noise level for all, the loud signals pass for noise that is not Gaussian.
    warnings.simplefilter("ignore", fv.InputWarning)
    print(hardware(), flush=True)
    for name in args.jobs:
        with tempfile.TemporaryDirectory() as folder:
            trial = Trial(JOBS[name], Path(folder) / name)
            trial.make_data()
            print(f"{name}, with {trial.job.signals} signals")
            for pair in args.scan or ():
                semicoherent, coherent = map(float, pair.split(","))
                print(f"  Weave loses {trial.weaves_loss((semicoherent, coherent))}", flush=True)
            if not args.scan:
                trial.compare_cost(args.repeats)
                print(f"  Weave loses {trial.weaves_loss(trial.job.mismatches)}")
                print(f"  fivevec loses {trial.our_loss()}", flush=True)


if __name__ == "__main__":
    main()
