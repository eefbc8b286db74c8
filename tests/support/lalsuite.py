"""LALSuite as an oracle: its simulator, its F-statistic and its ephemeris."""

import functools
import itertools
import math
import subprocess
from importlib.metadata import version

import lal
import lalpulsar
import numpy as np
import pytest
from solar_system_ephemerides import body_ephemeris_path

from support.needs import BIN

EARTH, SUN = (str(body_ephemeris_path(body, "DE405")) for body in ("earth", "sun"))

needs_version_8 = pytest.mark.skipif(version("lalsuite") < "8", reason="LALSuite 7 lacks what this compares with")


@functools.cache
def ephemeris():
    return lalpulsar.InitBarycenter(EARTH, SUN)


def tool(name, *arguments, cwd=None):
    done = subprocess.run(
        [BIN / f"lalpulsar_{name}", *map(str, arguments)], cwd=cwd, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


def injection(source):
    values = {
        "Alpha": math.radians(source.sky.ra_deg),
        "Delta": math.radians(source.sky.dec_deg),
        "Freq": source.spins[0],
        "f1dot": source.model.spin(1),
        "f2dot": source.model.spin(2),
        "f3dot": source.model.spin(3),
        "refTime": source.ref_time,
        "h0": source.h0,
        "cosi": source.cos_iota,
        "psi": math.radians(source.psi_deg),
        "phi0": math.radians(source.phase_deg),
    }
    if orbit := source.model.orbit:
        values |= {"orbitasini": orbit.asini, "orbitPeriod": orbit.period, "orbitTp": orbit.t_periapsis}
        values |= {"orbitEcc": orbit.ecc, "orbitArgp": math.radians(orbit.argp)}
    return "{" + ";".join(f"{name}={value!r}" for name, value in values.items()) + "}"


def sft_starts(segments, length=1800):
    return np.concatenate([np.arange(start, end - length + 1, length) for start, end in segments]).astype(int)


def make_sfts(folder, detector, starts, band_hz, source=None, asd=0.0, more=(), seed=1):
    """SFTs from lalpulsar_Makefakedata_v5. Returns their glob."""
    folder.mkdir(exist_ok=True)
    np.savetxt(stamps := folder / ".stamps", np.stack([starts, 0 * starts], axis=1), "%d")
    arguments = [
        "--IFOs",
        detector,
        "--timestampsFiles",
        stamps,
        "--sqrtSX",
        asd,
        "--randSeed",
        seed,
        "--outSFTdir",
        folder,
    ]
    arguments += [
        "--fmin",
        band_hz[0],
        "--Band",
        round(band_hz[1] - band_hz[0], 9),
        "--ephemEarth",
        EARTH,
        "--ephemSun",
        SUN,
    ]
    tool("Makefakedata_v5", *arguments, *(["--injectionSources", injection(source)] if source else []), *more)
    return folder / "*.sft"


def mean_two_f(pattern, source, asd, edges):
    """LALSuite's 2F at a source's exact parameters, averaged over the segments that hold SFTs."""
    options = lalpulsar.FstatOptionalArgs(lalpulsar.FstatOptionalArgsDefaults)
    options.Dterms, options.assumeSqrtSX = 32, lalpulsar.MultiNoiseFloor()
    options.assumeSqrtSX.length, options.assumeSqrtSX.sqrtSn[0] = 1, asd
    options.FstatMethod, options.runningMedianWindow = lalpulsar.FMETHOD_DEMOD_GENERIC, 3
    doppler = lalpulsar.PulsarDopplerParams()
    _point(doppler, source)
    values = []
    for start, end in itertools.pairwise(edges):
        limits = lalpulsar.SFTConstraints()
        limits.minStartTime, limits.maxStartTime = lal.LIGOTimeGPS(start), lal.LIGOTimeGPS(end)
        catalog, freq = lalpulsar.SFTdataFind(str(pattern), limits), source.at(start).spins[0]
        if catalog.length:
            data = lalpulsar.CreateFstatInput(catalog, freq * 0.99989, freq * 1.00011, 0, ephemeris(), options)
            results = lalpulsar.FstatResults()
            lalpulsar.ComputeFstat(results, data, doppler, 1, lalpulsar.FSTATQ_2F)
            values.append(float(results.twoF[0]))
    return np.mean(values)


def strain(detector, source, start, duration_s, rate_hz):
    """A signal as real strain in time, from LALSuite's generator."""
    parameters = lalpulsar.PulsarParams()
    wave, doppler = parameters.Amp, parameters.Doppler
    wave.aPlus, wave.aCross = source.h0 * (1 + source.cos_iota**2) / 2, source.h0 * source.cos_iota
    wave.psi, wave.phi0 = np.radians([source.psi_deg, source.phase_deg])
    _point(doppler, source)
    site = lalpulsar.GetSiteInfo(detector)
    return lalpulsar.GenerateCWSignalTS(
        parameters, site, start, duration_s, rate_hz, 0, ephemeris(), 0
    ).data.data.astype(float)


def _point(doppler, source):
    doppler.refTime, doppler.fkdot[: len(source.spins)] = source.ref_time, source.spins
    doppler.Alpha, doppler.Delta = np.radians([source.sky.ra_deg, source.sky.dec_deg])
    if orbit := source.model.orbit:
        doppler.asini, doppler.period, doppler.tp = orbit.asini, orbit.period, orbit.t_periapsis
