"""Angles, epochs and phase models."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st

import fivevec_core as fv
from fivevec_core.data import targets
from fivevec_core.physics import neutron_stars
from fivevec_core.physics.earth import Frame
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.sky import parse_angle_deg
from fivevec_core.physics.time import barycentric_mjd_to_gps, utc_mjd_to_gps


@given(st.floats(0, 360), st.floats(-90, 90))
def test_ecliptic_coordinates_match_astropy(longitude, latitude):
    theirs = SkyCoord(longitude * u.deg, latitude * u.deg, frame="barycentricmeanecliptic").icrs
    assert fv.Sky.from_ecliptic(longitude, latitude).separation_deg(fv.Sky(theirs.ra.deg, theirs.dec.deg)) < 2e-5


@pytest.mark.parametrize(
    ("text", "setting", "degrees"),
    [
        ("12:30:00", "ra", 187.5),
        ("12h30m", "ra", 187.5),
        ("-00:30:00", "dec", -0.5),
        ("-33d30m36s", "dec", -33.51),
        ("1rad", "ra", 57.2957795),
        ("12.5", "ra", 12.5),
        ("2 h", "ra", 30),
    ],
)
def test_angles(text, setting, degrees):
    assert parse_angle_deg(text, setting) == pytest.approx(degrees)


@pytest.mark.parametrize("text", ["", "12:75:00", "north", "3 furlongs"])
def test_unreadable_angles_are_refused(text):
    with pytest.raises(fv.InputError, match="Write degrees"):
        parse_angle_deg(text, "ra")


def test_epochs():
    assert barycentric_mjd_to_gps(52944.00074287037) == pytest.approx(751680013, abs=1e-5)
    for mjd in (57203.5, 57204.25, 57753.0, 57754.0, 59000.125):
        assert utc_mjd_to_gps(mjd) == pytest.approx(
            Time(int(mjd), format="mjd", scale="utc").gps + mjd % 1 * 86400, abs=1e-5
        )


@given(st.floats(-3e8, 3e8))
def test_carrying_a_model_changes_its_phase_by_a_constant(shift):
    model, frame = PhaseModel(1.24e9, (300.0, -2e-9, 3e-19, -1e-28), fv.Sky(10, 20)), Frame("H1", 1.24e9, 30)
    assert np.ptp(model.cycles(frame) - model.at(1.24e9 + shift).cycles(frame)) < 1e-3


def test_indirect_limits_match_published_values():
    assert neutron_stars.spin_down_limit(100, -1e-10, 1) == pytest.approx(8.06e-25, rel=2e-3, abs=0)
    assert neutron_stars.age_limit(1000, 1) == pytest.approx(2.27e-24, rel=3e-3, abs=0)
    assert neutron_stars.ellipticity(1e-25, 100, 1) == pytest.approx(9.46e-6, rel=2e-3)
    assert targets.target("cas-a").sky.ecliptic_deg()[1] == pytest.approx(54.8, abs=0.1)
