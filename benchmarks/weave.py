"""fivevec against LALSuite's Weave on one job: CPU time, peak memory, and mean loss of signal power."""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
from astropy.table import Table
from tools import ALPHA, ASD, DELTA, EARTH, REF_TIME, SEGMENT_S, SEGMENTS, SKY, START, SUN, hardware, make_sfts, run

import fivevec_core as fv

WEAVE = (
    f"lalpulsar_Weave --setup-file ../setup.fits --sft-files *.sft --output-file out.fits --alpha {ALPHA}/0 "
    f"--delta {DELTA}/0 --semi-max-mismatch 0.3 --coh-max-mismatch 0.1 --toplists mean2F"
)
WEAVE_JOB = f"{WEAVE} --freq 107.39/0.1 --f1dot -7.5e-10/7.5e-10"
FIVEVEC_JOB = f"fivevec search *.sft {SKY} --freq 107.39 107.49 --f1dot -7.5e-10 0 --t-fft 3 --json"
# A template within this of a signal's frequency, about 1.3 bins, counts as its match.
MATCH_HZ = 5e-6
# Each statistic's mean in noise, which is taken off to leave the signal's power.
NOISE_2F = 4
NOISE_STATISTIC = 1


def compare_cost(folder: Path, repeats: int) -> None:
    """Run the two in turn on pure noise, and print the ratios pair by pair."""
    make_sfts(folder, 107.3, 0.3)
    run(FIVEVEC_JOB, folder)  # Fills the kernel cache, and the operating system's file cache.
    pairs = [(run(f"{WEAVE_JOB} --toplist-limit 1000", folder), run(FIVEVEC_JOB, folder)) for _ in range(repeats)]
    for weave, ours in pairs:
        print(
            f"Weave {weave.cpu_s:5.1f} s, {weave.peak_mib:.0f} MiB   fivevec "
            f"{ours.cpu_s:4.2f} s, {ours.peak_mib:.0f} MiB"
        )
    print(f"CPU time, Weave / fivevec:    {np.median([weave.cpu_s / ours.cpu_s for weave, ours in pairs]):.1f}")
    print(f"Peak memory, fivevec / Weave: {np.median([ours.peak_mib / weave.peak_mib for weave, ours in pairs]):.2f}")


def compare_loss(folder: Path, count: int) -> None:
    """Run the same job on loud signals at random places. Each loss is against the program's own exact template."""
    rng = np.random.default_rng(1)
    freqs = 107.39 + 0.1 * (np.arange(count) + rng.uniform(0.3, 0.7, count)) / count
    signals = list(zip(freqs.tolist(), rng.uniform(-7.4e-10, -1e-11, count).tolist(), strict=True))
    folder.mkdir()
    (folder / "signals.par").write_text(
        "".join(
            f"[S{number}]\nAlpha={ALPHA}\nDelta={DELTA}\nFreq={freq!r}\nf1dot={f1dot!r}\nrefTime={REF_TIME}\n"
            f"h0=8e-25\ncosi=-0.081\npsi=0.444\nphi0={number}\n"
            for number, (freq, f1dot) in enumerate(signals)
        )
    )
    make_sfts(folder, 107.3, 0.3, "--injectionSources ./signals.par")

    def weave(command: str) -> Table:
        run(f"{command} --Fstat-assume-sqrtSX {ASD}", folder)
        return Table.read(folder / "out.fits", hdu="mean2F_toplist")

    theirs = weave(f"{WEAVE_JOB} --toplist-limit {400 * count}")
    ours = Table(json.loads(run(f"{FIVEVEC_JOB} --top {2 * count}", folder).output)["candidates"])
    band = fv.clean(fv.read(folder / "*.sft", (107.367, 107.513)))
    losses = []
    for freq, f1dot in signals:
        region = fv.Region(fv.Sky(*np.degrees([ALPHA, DELTA])), (freq, freq), (f1dot, f1dot), ref_time=REF_TIME)
        our_exact = fv.run_search(band, region).candidates[0].statistic
        their_exact = weave(f"{WEAVE} --freq {freq!r}/0 --f1dot {f1dot!r}/0")["mean2F"].max()
        their_best = theirs["mean2F"][abs(theirs["freq"] - freq) < MATCH_HZ].max()
        our_best = ours["statistic"][abs(ours["freq"] - freq) < MATCH_HZ].max()
        their_loss = 1 - (their_best - NOISE_2F) / (their_exact - NOISE_2F)
        our_loss = 1 - (our_best - NOISE_STATISTIC) / (our_exact - NOISE_STATISTIC)
        losses.append((their_loss, our_loss))
    for name, loss in zip(("Weave", "fivevec"), np.transpose(losses), strict=True):
        print(f"Mean loss of {count} signals, {name + ':':8} {loss.mean():.1%} ± {loss.std(ddof=1) / count**0.5:.1%}")


def main() -> None:
    """Make the data in a temporary folder, and compare."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--injections", type=int, default=32)
    args = parser.parse_args()
    print(hardware(), flush=True)
    with tempfile.TemporaryDirectory() as name:
        run(
            f"lalpulsar_WeaveSetup -t {START}/{SEGMENT_S} -n {SEGMENTS} -r {REF_TIME} -d L1 -T directed -s 1 "
            f"-o setup.fits --ephem-earth {EARTH} --ephem-sun {SUN}",
            Path(name),
        )
        compare_cost(Path(name) / "noise", args.repeats)
        compare_loss(Path(name) / "signals", args.injections)


if __name__ == "__main__":
    main()
