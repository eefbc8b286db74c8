"""A blind search of 5 Hz and 10 coarse spin-downs for 10 hidden signals, in a year of two detectors' data
with lines.
"""

import json
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from tools import hardware, run

import fivevec_core as fv
from fivevec_core.data.inject import Line
from fivevec_core.data.targets import target
from fivevec_core.search.grid.plan import plan_grid

F1DOT = -3.8e-10
# A signal counts as found by a candidate this near in frequency and this loud.
MATCH_HZ = 0.01
MATCH_CR = 8
# A band file gets the lines and signals within this of its centre: its half-width of 0.28 Hz, and a little more.
NEAR_CENTRE_HZ = 0.3


def main() -> None:
    """Write overlapping band files of half a hertz, search them, and look for each signal in the list."""
    rng = np.random.default_rng(1)
    base = fv.scenario("noise")
    sky = target("Galactic centre").sky
    grid = plan_grid("H1", base.span_gps_s, fv.Region(sky, (100, 100.1), (F1DOT, 0)), 3, fv.Recipe())
    freqs = 100.25 + 0.5 * np.arange(10) + rng.uniform(-0.04, 0.04, 10)
    f1dots = rng.uniform(F1DOT, 0, 10)
    # Four lie on borders between sub-bands, and three of all on borders between coarse spin-downs.
    freqs[:4] = 100.2, 100.5, 101.3, 101.7
    f1dots[2:5] = grid.f1dot.values(np.array([1, 4, 7]) * grid.tracks_per_coarse)
    hidden = [
        fv.Source(sky, spins, base.source.ref_time, 5e-26, rng.uniform(-1, 1), rng.uniform(-45, 45))
        for spins in zip(freqs, f1dots, strict=True)
    ]
    lines = {"H1": (Line(102.05, 5e-25), Line(104.45, 2e-24, 2e-5)), "L1": (Line(100.95, 1e-24), Line(103.55, 5e-25))}
    with tempfile.TemporaryDirectory() as name:
        for detector in lines:
            for low in 100 + 0.5 * np.arange(10):
                near = tuple(line for line in lines[detector] if abs(line.freq_hz - low - 0.25) < NEAR_CENTRE_HZ)
                band = fv.simulate(replace(base, detector=detector, asd=5e-24, lines=near), 1, (low - 0.03, low + 0.53))
                for source in hidden:
                    if abs(source.spins[0] - low - 0.25) < NEAR_CENTRE_HZ:
                        band = fv.inject(band, source)
                fv.write_band(band, Path(name) / f"{detector}-{low:.1f}.h5")
        done = run(f"fivevec search . --target gc --freq 100 105 --f1dot {F1DOT} 0 --json -o out", Path(name))
    found = json.loads(done.output)
    print(
        f"{hardware()}: {grid.coarse_f1dots} coarse spin-downs, {found['jobs']['total']} jobs, "
        f"{done.cpu_s:.0f} s of CPU time, {done.peak_mib:.0f} MiB"
    )
    for source in hidden:
        freq = source.spins[0]
        matches = [one for one in found["candidates"] if abs(one["freq"] - freq) < MATCH_HZ and one["cr"] > MATCH_CR]
        described = [f"CR {one['cr']:.0f} at {(one['freq'] - freq) * grid.t_fft_s:+.1f} bins" for one in matches]
        print(f"{freq:.5f} Hz: {', '.join(described)}")


if __name__ == "__main__":
    main()
