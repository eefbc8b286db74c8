"""The Earth's motion, antenna patterns and the signal model, against LALSuite."""

import lal
import lalpulsar
import numpy as np
import pytest
from support import lalsuite, writers

import fivevec_core as fv
from fivevec_core.physics.earth import Frame, harmonics
from fivevec_core.physics.time import SIDEREAL_DAY_S

SKIES = [fv.Sky(178.4, -33.4), fv.Sky(0, 90), fv.Sky(270, -23.44), fv.Sky(359.9, 5)]


@pytest.mark.parametrize("detector", ["H1", "L1", "V1", "K1", "G1"])
def test_delay_and_antenna_patterns(detector):
    frame, site = Frame(detector, 1150000000.0, 366), lalpulsar.GetSiteInfo(detector)  # across a leap second
    knots = np.arange(1, len(frame.knots_s), 173)
    for sky in SKIES:
        ra, dec = np.radians([sky.ra_deg, sky.dec_deg])
        patterns = harmonics(frame.knots_s / SIDEREAL_DAY_S) @ frame.antenna(sky).T
        for knot in knots:
            time = lal.LIGOTimeGPS(frame.start_gps_s + frame.knots_s[knot])
            earth, emission, place = lalpulsar.EarthState(), lalpulsar.EmissionTime(), lalpulsar.BarycenterInput()
            place.tgps, place.site, place.alpha, place.delta = time, site, ra, dec
            place.site.location = site.location / lal.C_SI
            lalpulsar.BarycenterEarth(earth, time, lalsuite.ephemeris())
            lalpulsar.Barycenter(emission, place, earth)
            assert frame.delay_s(sky)[knot] == pytest.approx(emission.deltaT, abs=3e-5)
            if abs(sky.dec_deg) < 89:
                theirs = lal.ComputeDetAMResponse(site.response, ra, dec, 0, lal.GreenwichMeanSiderealTime(time))
                assert patterns[knot] == pytest.approx(theirs, abs=0.012)


def test_simulated_signal_matches_lalsuite_in_amplitude_and_phase():
    source, start = fv.Source(fv.Sky(80, 20), (20.3, -3e-10), 1238100000.0, 1e-24, 0.4, 25.0, 70.0), 1238166018
    theirs = fv.from_strain(lalsuite.strain("L1", source, start, 86000, 64), "L1", (20.29, 20.31), start, 64)
    ours = fv.inject(theirs, source).samples - theirs.samples
    assert np.vdot(ours, theirs.samples) / np.vdot(ours, ours) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("motion", ["PMRA 9000\nPMDEC -4000\n", "PMDEC 7000\n"])
def test_proper_motion_delays_the_wave_as_in_lalsuite(tmp_path, motion):
    still = writers.par(fv.Source(fv.Sky(80, 50), (100.0, 0.0), 1238166018.0)) + "POSEPOCH 55000\n"
    frame = Frame("H1", 1238166018.0, 360)
    knots = np.arange(1, len(frame.knots_s), 997)
    times = lalpulsar.CreateTimestampVector(len(knots))
    for place, knot in enumerate(knots):
        times.data[place] = lal.LIGOTimeGPS(frame.start_gps_s + frame.knots_s[knot])
    ours, theirs = [], []
    for text in (still, still + motion):
        (tmp_path / "star.par").write_text(text)
        ours.append(fv.read_par(tmp_path / "star.par").model.cycles(frame)[knots] / 100)
        parameters = lalpulsar.ReadTEMPOParFile(str(tmp_path / "star.par"))
        site = lalpulsar.GetSiteInfo("H1")
        delays = lalpulsar.HeterodynedPulsarGetSSBDelay(
            parameters, times, site, lalsuite.ephemeris(), None, lalpulsar.TIMECORRECTION_ORIGINAL
        )
        theirs.append(delays.data.copy())
    change_s = theirs[1] - theirs[0]
    assert np.abs(change_s).max() > 0.05
    assert ours[1] - ours[0] == pytest.approx(change_s, abs=1e-3 * np.abs(change_s).max())
