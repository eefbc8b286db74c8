"""Orbits, glitches and timing-noise waves: their phases against LALSuite's, at the knots and between them."""

import math
from dataclasses import replace

import lal
import lalpulsar
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import lalsuite, writers

import fivevec_core as fv
from fivevec_core.data.kernels import rotate
from fivevec_core.physics.earth import Frame
from fivevec_core.physics.time import DAY_S, SIDEREAL_DAY_S

START = 1238166018.0
STAR = fv.Source(fv.Sky(80, 50), (600.0, -1e-12), START)
SITE = lalpulsar.GetSiteInfo("H1")
PER_DAY = 997


def interpolated_cycles(with_term, days):
    """Sample times, and what a term adds to the phase there as the heterodyne interpolates it, less whole cycles."""
    phase = with_term.model.phase(Frame("H1", START, days), less=STAR.model)
    samples = np.ones((days, PER_DAY), np.complex64)
    rotate(samples, -phase.cycles, np.zeros(days, np.int64))
    step = max(1, samples.size // 3000)
    times = START + (np.arange(samples.size) + 0.5) * SIDEREAL_DAY_S / PER_DAY
    return times[::step], np.angle(samples.ravel()[::step]) / (2 * np.pi)


def stamps(times):
    vector = lalpulsar.CreateTimestampVector(len(times))
    for place, time in enumerate(times):
        vector.data[place] = lal.LIGOTimeGPS(time)
    return vector


def worst_cycles(ours, theirs):
    """The largest difference but for whole cycles and a constant."""
    turns = np.exp(2j * np.pi * (ours - theirs))
    return np.abs(np.angle(turns / turns.mean())).max() / (2 * np.pi)


@pytest.mark.parametrize(
    ("asini", "period", "ecc", "days"),
    [
        (0.02, 2400, 0, 3),
        (0.02, 2400, 0.9, 1),
        (1.8, 68023, 0.3, 10),
        (69, 41 * DAY_S, 0.4, 90),
        (200, 100 * DAY_S, 0.9, 110),
    ],
)
def test_an_orbit_against_the_f_statistics_own_times(asini, period, ecc, days):
    orbit = fv.Orbit(asini, period, START + 0.3 * period, ecc, 70.0)
    times, ours = interpolated_cycles(replace(STAR, terms=(orbit,)), days)
    states = lalpulsar.GetDetectorStates(stamps(times), SITE, lalsuite.ephemeris(), 0)
    sky = lal.SkyPosition()
    sky.longitude, sky.latitude, sky.system = *np.radians([80, 50]), lal.COORDINATESYSTEM_EQUATORIAL
    isolated = lalpulsar.GetSSBtimes(states, sky, START, lalpulsar.SSBPREC_RELATIVISTICOPT)
    doppler = lalpulsar.PulsarDopplerParams()
    doppler.asini, doppler.period, doppler.ecc, doppler.argp = asini, period, ecc, math.radians(70)
    doppler.tp, doppler.refTime, doppler.fkdot[0] = orbit.t_periapsis, START, 600
    in_orbit = lalpulsar.AddBinaryTimes(isolated, doppler)
    before, after = isolated.DeltaT.data, in_orbit.DeltaT.data
    assert worst_cycles(ours, 600 * (after - before) - 1e-12 * (after**2 - before**2) / 2) < 0.01


@pytest.mark.parametrize(
    "lines",
    [
        "BINARY BT\nA1 1.44\nPB 0.787\nT0 58589\nECC 0.1\nOM 200",
        "BINARY ELL1\nA1 0.0628\nPB 0.0839\nTASC 58000.1\nEPS1 2e-4\nEPS2 -3e-4\nPBDOT 3.5",
        "BINARY DD\nA1 2.34\nPB 0.323\nT0 52144.9\nECC 0.617\nOM 292.5\nOMDOT 0.42\n"
        "GAMMA 0.0043\nPBDOT -2.4e-12\nXDOT 1e-13",
        "GLEP_1 58600\nGLF0_1 3e-6\nGLF1_1 -2e-14\nGLF2_1 1e-21\nGLF0D_1 1e-6\nGLTD_1 5\n"
        "GLEP_2 58500\nGLF0_2 1e-7\nGLPH_2 0.3",
        "WAVEEPOCH 58000\nWAVE_OM 0.03\nWAVE1 0.02 -0.01\nWAVE2 0.004 0.003\nWAVE3 -0.002 0.001",
    ],
    ids=["BT", "ELL1", "DD", "glitches", "waves"],
)
def test_a_par_files_terms_against_lalsuites_heterodyne(tmp_path, lines):
    (path := tmp_path / "star.par").write_text(f"{writers.par(STAR)}{lines}\n")
    times, ours = interpolated_cycles(replace(STAR, terms=fv.read_par(path).terms), 60)
    parameters, when = lalpulsar.ReadTEMPOParFile(str(path)), stamps(times)
    ephemeris = lalsuite.ephemeris()
    solar = lalpulsar.HeterodynedPulsarGetSSBDelay(
        parameters, when, SITE, ephemeris, None, lalpulsar.TIMECORRECTION_ORIGINAL
    )
    if "BINARY" in lines:
        theirs = 600 * lalpulsar.HeterodynedPulsarGetBSBDelay(parameters, when, solar, ephemeris).data
    elif "GLEP" in lines:
        theirs = 2 * lalpulsar.HeterodynedPulsarGetGlitchPhase(parameters, when, solar, None).data
    else:
        theirs = 2 * lalpulsar.HeterodynedPulsarGetFITWAVESPhase(parameters, when, solar, 300).data
    assert np.ptp(theirs) > 1 and worst_cycles(ours, theirs) < 0.01


@given(st.floats(1e-3, 1), st.floats(3.4, 7), st.floats(0, 0.95), st.floats(0, 360))
def test_the_delay_solves_the_orbits_own_equation(size, log_period, ecc, argp):
    orbit = fv.Orbit(size * 10**log_period * 1e-3, 10**log_period, START, ecc, argp)
    anomaly = np.linspace(-9, 9, 50)
    turn = math.radians(argp)
    late = orbit.asini * (
        math.sin(turn) * (np.cos(anomaly) - ecc) + math.cos(turn) * np.sin(anomaly) * (1 - ecc**2) ** 0.5
    )
    arrival = orbit.t_periapsis + (anomaly - ecc * np.sin(anomaly)) / orbit.rate + late
    assert orbit.lateness_s(arrival) == pytest.approx(late, abs=1e-7)


def test_what_a_catalogue_adds_to_an_ell1_file_changes_nothing(tmp_path):
    fitted = f"{writers.par(STAR)}BINARY ELL1\nA1 0.5\nPB 0.8\nTASC 55447.7\nEPS1 1e-7\nEPS2 0\nOMDOT 0.4\n"
    (tmp_path / "fitted.par").write_text(fitted)
    (tmp_path / "listed.par").write_text(f"{fitted}T0 55447.9\nOM 90\nECC 1e-7\nEDOT 3.2e33\n")
    with pytest.warns(fv.InputWarning, match="OMDOT"):
        assert fv.read_par(tmp_path / "listed.par").terms == fv.read_par(tmp_path / "fitted.par").terms


@given(st.floats(-3e8, 3e8), st.floats(-1e-10, 1e-10), st.floats(0, 1e-7))
def test_an_orbit_is_the_same_from_any_periapsis(elapsed_s, period_dot, argp_dot):
    orbit = fv.Orbit(2.3, 27907, START, 0.6, 292, 1e-13, period_dot, 1e-14, argp_dot, 0.004)
    times = START + np.linspace(0, 3e7, 40)
    carried = orbit.near(START + elapsed_s)
    assert abs(carried.t_periapsis - START - elapsed_s) < orbit.period
    assert carried.lateness_s(times) == pytest.approx(orbit.lateness_s(times), abs=1e-7)
