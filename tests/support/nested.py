"""lalpulsar_parameter_estimation_nested as an oracle, on heterodyned data with a signal from LALSuite's simulator.

It takes minutes, so the tests keep its results. `python -m support.nested`, in `tests`, prints them anew.
"""

import tempfile
from pathlib import Path

import h5py
import numpy as np
from lalpulsar.PulsarParametersWrapper import PulsarParametersPy
from lalpulsar.simulateHeterodynedCW import HeterodynedCWSimulator

from support.lalsuite import EARTH, SUN, tool

SIGMA = 1e-24
H0_MAX = 2e-24
_PAR = "PSRJ J0400+1000\nRAJ 04:00:00\nDECJ 10:00:00\nF0 75.0\nF1 -1e-11\nPEPOCH 58600\nUNITS TDB\nEPHEM DE405\n"


def write_data(folder, h0, seed):
    """Two days of H1 in Gaussian noise, as `data.txt` and `star.par`."""
    (folder / "star.par").write_text(_PAR)
    (folder / "signal.par").write_text(f"{_PAR}H0 {h0}\nCOSIOTA 0.3\nPSI 0.4\nPHI0 1.0\n")
    times = 1240000030.0 + 60 * np.arange(2880)
    par, signal = (PulsarParametersPy(str(folder / name)) for name in ("star.par", "signal.par"))
    wave = HeterodynedCWSimulator(par, "H1", times=times, earth_ephem=EARTH, sun_ephem=SUN).model(signal)[0]
    noise = np.random.default_rng(seed).normal(0, SIGMA, (2, len(times)))
    np.savetxt(folder / "data.txt", np.transpose([times, wave.real + noise[0], wave.imag + noise[1]]))
    sigmas = np.full(len(times), SIGMA)
    np.savetxt(folder / "sigmas.txt", np.transpose([times, wave.real + noise[0], wave.imag + noise[1], sigmas]))


def limit_and_log_bayes_factor(folder, live_points):
    """Its 95% upper limit on h₀, and ln B, for those files."""
    priors = f"H0 uniform 0 {H0_MAX}\nPHI0 uniform 0 {np.pi}\nCOSIOTA uniform -1 1\nPSI uniform 0 {np.pi / 2}\n"
    (folder / "prior.txt").write_text(priors)
    options = {"detectors": "H1", "par-file": "star.par", "input-files": "sigmas.txt", "prior-file": "prior.txt"}
    options |= {"outfile": "nested.hdf", "Nlive": live_points, "Nmcmcinitial": 0, "tolerance": 0.1, "randomseed": 1}
    options |= {"Nmcmc": 30}
    options |= {"ephem-earth": EARTH, "ephem-sun": SUN, "chunk-min": 2880, "chunk-max": 2880}
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    tool("parameter_estimation_nested", *flags, "--gaussian-like", cwd=folder)
    with h5py.File(folder / "nested.hdf") as file:
        group = file["lalinference/lalinference_nest"]
        samples = np.sort(group["nested_samples"][:], order="logL")
        log_bayes_factor = float(group.attrs["log_bayes_factor"])
    # Each dead point takes 1/N of the prior that is left, and the last N points share the rest.
    log_weights = samples["logL"] - np.minimum(np.arange(len(samples)), len(samples) - live_points) / live_points
    weights = np.exp(log_weights - log_weights.max())
    return float(np.quantile(samples["H0"], 0.95, weights=weights, method="inverted_cdf")), log_bayes_factor


if __name__ == "__main__":
    for h0, seed in ((0, 1), (4e-25, 1), (0, 2), (3e-25, 3)):
        with tempfile.TemporaryDirectory() as name:
            write_data(Path(name), h0, seed)
            print((h0, seed, *limit_and_log_bayes_factor(Path(name), live_points=1500)), flush=True)
