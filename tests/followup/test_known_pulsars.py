"""A `.par` file is a known pulsar, and ψ follows the position near a pole."""

from dataclasses import replace

import numpy as np
import pytest
from support.writers import par

import fivevec_core as fv

QUIET = replace(fv.scenario("noise"), days=40, asd=5e-24)
MIDDLE = round(sum(QUIET.span_gps_s) / 2)
SLOW = fv.Source(fv.Sky(60, 10), (150.0, -2e-15), MIDDLE)
# h₀ = 2.5e-25 for 100 Hz, 1e-11 Hz/s and 1 kpc.
SPIN_DOWN_LIMIT = 2.55e-25 * np.sqrt(2e-15 / 1e-11 * 100 / 150)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pulsar")
    fv.write_band(fv.simulate(QUIET, 0, (149.97, 150.03)), folder / "noise.h5")
    (folder / "slow.par").write_text(par(SLOW))
    return folder / "noise.h5", "--distance", 1, "--par", folder / "slow.par"


def test_a_par_file_is_held_at_its_ephemeris(fivevec, files):
    (found,) = fivevec.json("follow-up", *files)["candidates"]
    (held,) = fivevec.json("follow-up --freq-radius 0 --f1dot-radius 0 --sky-radius 0", *files)["candidates"]
    assert found == held and found["search_templates"] == 1 and np.ptp(found["region"]["freq"]) == 0


@pytest.mark.parametrize("options", ["", "--freq-radius 1e-4 --f1dot-radius 1e-11"])
def test_the_spin_down_limit_is_that_of_the_ephemeris(fivevec, files, options):
    (found,) = fivevec.json(f"follow-up {options}", *files)["candidates"]
    assert found["posterior"]["spin_down_limit"] == pytest.approx(SPIN_DOWN_LIMIT, rel=0.02, abs=0)


def test_a_typed_start_beside_a_par_file_has_the_usual_radii(fivevec, files):
    (found,) = fivevec.json("follow-up --freq 150.0001", *files)["candidates"]
    assert found["region"]["sky_radius"] > 0.05


@pytest.mark.parametrize("dec", [89.99, -89.99])
def test_psi_near_a_pole_turns_with_the_position(dec):
    star = fv.Source(fv.Sky(100, dec), (150.0, -2e-11), MIDDLE, 6e-25, 0.2, 17.0)
    band = fv.simulate(replace(QUIET, source=star), 1, (149.97, 150.03))
    samples = fv.follow_up(band, star, radii=fv.Radii(sky_deg=0.2), off_source=0, lines=[]).posterior.samples
    is_near = abs(samples["ra"] - 100) < 8
    misses = (samples["psi"] - 17 + 45) % 90 - 45
    assert np.std(samples["ra"]) > 20 and np.median(np.abs(misses[is_near])) < 8
