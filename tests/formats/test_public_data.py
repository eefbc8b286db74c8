"""Real strain is used only where it is valid, with its masks, and built-in tables say what they do not cover."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
from gwpy.timeseries import TimeSeries
from support import writers

import fivevec_core as fv
from fivevec_core.batch.origin import Origin
from fivevec_core.data import tables
from fivevec_core.data.simulate import science_shares
from fivevec_core.inputs.data import Data
from fivevec_core.inputs.data_version import DataVersion

START, RATE = 1238166018, 64
STAR = "--ra 178.37255 --dec -33.43657"
(P3,) = (source.at(START) for source in tables.hardware_injections("O3") if source.name == "P3")
HELD = fv.Radii(freq_hz=0, f1dot=0, sky_deg=0)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def noise(seconds, rate=RATE):
    return np.random.default_rng(0).standard_normal(seconds * rate) * 1e-22


def as_gwpy_file(path, strain, start, rate):
    TimeSeries(strain, t0=start, sample_rate=rate, name="H1:TEST-STRAIN").write(path, format="hdf5")
    return path


@pytest.mark.parametrize("write", [writers.gwosc, writers.frame, as_gwpy_file])
def test_strain_ends_where_its_filter_begins(fivevec, write):
    """Two tones of one size, decimated as GWOSC does it. The lower is whole, and the higher is not."""
    times = np.arange(2048 * 4 * RATE) / (4 * RATE)
    tones = 1e-21 * (np.cos(2 * np.pi * 24.9 * times) + np.cos(2 * np.pi * 28 * times))
    path = write(Path("strain.gwf"), scipy.signal.decimate(tones, 4), START, RATE)
    band = fv.read(path, (24.85, 24.95))
    assert 2 * band.scale * np.median(abs(band.samples[band.weights == 1])) == pytest.approx(1e-21, rel=0.015, abs=0)
    assert fivevec.json("info", path)["data"][0]["freq"] == [[10, 25]]
    for command in ("prepare -o out.h5 --freq 27.9 28.1", "prepare -o out --freq 20 21 --freq 24 25.1"):
        assert "weakens signals above 25 Hz" in fivevec.error(command, path)
    assert "calibrated from 10 to 5000 Hz" in fivevec.error("prepare -o out.h5 --freq 9.5 10.5", path)


def test_a_search_or_follow_up_straight_on_strain_keeps_to_its_valid_range(fivevec):
    for day in range(3):
        writers.gwosc(Path(f"{day}.h5"), noise(1024), START + 90_000 * day, RATE)
    for command in ("search --freq 28 28.001", "search -o out --freq 28 28.001", "follow-up --freq 28"):
        assert "16 kHz files" in fivevec.error(f"{command} {STAR} --t-fft 1", "*.h5")
    assert "calibrated" in fivevec.error(f"search --freq 8 8.001 {STAR} --t-fft 1", "*.h5")


@pytest.mark.parametrize(("detector", "valid_hz"), [("V1", [10, 5000]), ("K1", [30, 1500]), ("G1", [40, 6000])])
def test_each_detector_has_its_own_calibration(detector, valid_hz):
    path = writers.gwosc(Path("strain.h5"), noise(1, 16384), START, 16384, detector)
    assert Data(fv.DataSpec(path)).held_hz == [tuple(valid_hz)]


def test_strain_in_memory_has_the_same_limits_unless_it_is_simulated():
    for freq_hz, cause in (((27, 28), "anti-aliasing"), ((5, 6), "calibrated")):
        with pytest.raises(fv.InputError, match=f"{cause}.*simulated=True"):
            fv.from_strain(noise(512), "H1", freq_hz, START, RATE)
        band = fv.from_strain(noise(512), "H1", freq_hz, START, RATE, simulated=True)
        assert band.simulated and band.science_s == pytest.approx(512, rel=0.05)


@pytest.mark.parametrize("name", ["H-H1_LOSC_4_V2-1126259446-32.hdf5", "H-H1_GWOSC_O3a_4KHZ_R1-1238163456-4096.gwf"])
def test_a_stored_band_beyond_the_filter_opens_but_is_not_searched_there(fivevec, name):
    band = fv.simulate(replace(fv.scenario("noise"), days=3, gaps=False, detector="H1"), 0, (1599.5, 1600.5))
    fv.write_band(replace(band, origin=(name,), simulated=False), "4.h5")
    fv.write_band(replace(band, origin=(name.replace("_4", "_16"),), simulated=False), "16.h5")
    assert np.array_equal(fv.read("4.h5").samples, band.samples)
    assert "cannot be searched" in fivevec.told("info 4.h5")[1]
    search = f"search {STAR} --t-fft 1 --freq"
    assert "16 kHz files" in fivevec.error(f"{search} 1600.2 1600.2001 4.h5")
    assert "16 kHz files" in fivevec.error(f"follow-up {STAR} --t-fft 1 --freq 1600.2 --sky-radius 0 4.h5")
    assert fivevec.json(f"{search} 1599.75 1599.7501 4.h5")["candidates"]
    assert fivevec.json(f"{search} 1600.2 1600.2001 16.h5")["candidates"]


def test_the_cw_flag_is_the_default_where_a_file_has_one():
    o4, seconds = 1_380_000_000, np.arange(4096)
    flags = np.where(seconds < 1000, 0b011111111, 0b111111111)
    paths = (
        writers.gwosc(Path("o4.h5"), noise(4096), o4, RATE, bad_for_cw=range(1000)),
        writers.frame(Path("o4.gwf"), noise(4096), o4, RATE, flags=flags),
    )
    for path in paths:
        for quality, science_s in ((None, 3096), ("CBC_CAT1", 4096)):
            band = fv.read(path, (20, 21), fv.ReadOptions(quality=quality))
            assert band.science_s == pytest.approx(science_s, abs=30)
    o3 = writers.gwosc(Path("o3.h5"), noise(4096), START, RATE, bad_seconds=range(500))
    assert fv.read(o3, (20, 21)).science_s == pytest.approx(3596, abs=30)
    used = [DataVersion.of(Data(fv.DataSpec(path))).reading["quality"] for path in (paths[0], o3)]
    assert used == ["CW_CAT1", "CBC_CAT1"]


def test_a_stored_spec_that_names_the_former_default_flag(fivevec):
    found = fivevec.json("search --scenario P3 --set data.scenario.days=4 --t-fft 1 --top 1")
    found["spec"]["quality"] = "CBC_CAT1"
    Path("search.json").write_text(json.dumps(found))
    assert Origin.behind("search.json").spec.scenario.days == 4


@pytest.mark.parametrize("kind", ["hdf5", "gwf"])
def test_the_injection_mask_survives_cutting_joining_and_cleaning(fivevec, kind):
    for number, off in enumerate((range(1500, 2048), range(300))):
        path, start = Path(f"{number}.{kind}"), START + 2048 * number
        if kind == "hdf5":
            writers.gwosc(path, noise(2048), start, RATE, injections_off=off)
        else:
            writers.frame(path, noise(2048), start, RATE, injections=np.where(np.isin(range(2048), off), 31, 23))
    fivevec.json(f"prepare *.{kind} --freq 20 20.2 --freq 20.2 20.4 -o bands")
    (written,) = fivevec.json("prepare bands --freq 20.1 20.3 -o joined.h5")["data"]
    fivevec.json("prepare joined.h5 --freq 20.15 20.25 -o narrow.h5")
    for band in (fv.read(f"*.{kind}", (20, 20.2)), fv.clean(fv.read("narrow.h5"))):
        assert band.injections_off == ((START + 1500, START + 2348),)
    assert written["injections_off_seconds"] == pytest.approx(848, abs=10)
    assert written["science_seconds"] == pytest.approx(4096, abs=30)


def as_real(source, detector="H1", off_days=None, run="O3"):
    """Twenty days that pass for a detector's, with a source that may be off for some of them."""
    quiet = replace(fv.scenario("noise"), detector=detector, run=run, days=20, gaps=False, asd=5e-24)
    band = fv.simulate(quiet, 1, (source.spins[0] * 0.9998 - 0.01, source.spins[0] * 1.0002 + 0.01))
    off = () if off_days is None else (tuple(band.start_gps_s + 86400.0 * day for day in off_days),)
    signal = fv.inject(band, source).samples - band.samples
    if off:
        signal *= 1 - science_shares(np.array(off) - band.start_gps_s, band.days, band.per_day)
    return replace(band, samples=band.samples + signal, origin=("strain",), simulated=False, injections_off=off)


def followed(bands, source, **options):
    return fv.follow_up(bands, source, **{"radii": HELD, "off_source": 0, **options})


def outcome(result, name):
    return next(check.outcome for check in result.checks if check.name == name)


@pytest.mark.parametrize("off_days", [(0, 7), (6.3, 13.1)])
def test_a_hardware_injection_is_judged_over_the_time_that_it_was_on(off_days):
    loud = replace(P3, amplitude=6e-25)
    band = as_real(loud, off_days=off_days)
    result = followed(band, loud, radii=fv.Radii(sky_deg=0))
    assert (result.verdict, result.hardware_injection, result.record()["model"]) == ("signal-like", "P3", "steady")
    assert result.estimate.h0 == pytest.approx(loud.h0, rel=0.08, abs=0) and "were on" in result.reason
    unmasked = followed(replace(band, injections_off=()), loud, radii=fv.Radii(sky_deg=0))
    assert unmasked.record()["model"] != "steady" or unmasked.estimate.h0 < 0.8 * loud.h0


@pytest.mark.parametrize("offset_hz", [0.001, 0.5])
def test_an_ordinary_star_is_not_affected_by_the_mask(offset_hz):
    star = replace(P3, spins=(P3.spins[0] + offset_hz, 0.0), amplitude=6e-25)
    band = as_real(star)
    masked = replace(band, injections_off=((START, START + 7 * 86400),))
    assert followed(masked, star).record() == followed(band, star).record()


def test_virgo_s_data_hold_no_injections(fivevec):
    loud = replace(P3, amplitude=6e-25)
    virgo = as_real(replace(loud, amplitude=1e-30), "V1")
    fv.write_band(virgo, "virgo.h5")
    assert "V1's released data hold no hardware injections" in fivevec.run("info virgo.h5")[1]
    alone = followed(as_real(loud, "V1"), loud)
    assert (outcome(alone, "hardware-injection"), alone.hardware_injection) == ("not-applicable", None)
    both = followed([as_real(loud), virgo], loud)
    assert (both.verdict, both.hardware_injection) == ("signal-like", "P3")
    assert both.estimate.h0 == pytest.approx(loud.h0, rel=0.08, abs=0)


@pytest.mark.parametrize(
    ("freq_hz", "detectors", "run", "expected"),
    [
        (111.5, ["H1"], "O3", "pass"),
        (14.0, ["H1"], "O3", "not-applicable"),
        (1750.0, ["H1"], "O3", "not-applicable"),
        (111.5, ["H1", "V1"], "O3", "not-applicable"),
        (111.5, ["H1"], "O2", "not-applicable"),
    ],
)
def test_the_line_list_passes_only_what_it_covers(freq_hz, detectors, run, expected):
    star = replace(P3, spins=(freq_hz, 0.0), amplitude=6e-25)
    bands = [as_real(star, detector, run=run) for detector in detectors]
    assert outcome(followed(bands, star), "known-lines") == expected


def test_no_noise_is_made_up_beyond_the_curves(fivevec):
    line = "simulate --days 1 --band 4500 4500.01 -o band.h5"
    assert "--asd" in fivevec.error(line)
    fivevec.json(line, "--asd", 1e-22)
