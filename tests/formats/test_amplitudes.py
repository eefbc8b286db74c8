"""Amplitudes and frequencies are right across the band and through gaps. The signals are LALSuite's."""

from dataclasses import replace

import numpy as np
import pytest
from lalpulsar import lineFileParser
from support import lalsuite, writers

import fivevec_core as fv
from fivevec_core.data import tables
from fivevec_core.formats.line_lists import read_lines

START, RATE, DURATION, ASD = 1238166018, 32, 168 * 1024, 1e-23
SOURCE = fv.Source(fv.Sky(178.37, -33.44), (10.4321, -2e-10), START + DURATION / 2, 2e-23, 0.3, 25.0)
BAND = 10.40, 10.46
HELD = fv.Radii(0, 0, 0)


def in_noise(signal):
    return signal + np.random.default_rng(0).standard_normal(len(signal)) * ASD * np.sqrt(RATE / 2)


@pytest.fixture(scope="module")
def strain():
    return in_noise(lalsuite.strain("H1", SOURCE, START, DURATION, RATE))


def h0_share(band, source=SOURCE):
    return fv.follow_up(band, source, radii=HELD, off_source=0).estimate.h0 / source.h0


def averaged(folder, strain, offset_hz):
    """Minute means around a star that lies `offset_hz` below the signal."""
    centre = replace(SOURCE, spins=(SOURCE.spins[0] - offset_hz, SOURCE.spins[1]))
    means = writers.minute_means(strain, START, RATE, centre.model)
    return writers.heterodyned(folder / f"{offset_hz}.hdf5", *means, writers.par(centre))


@pytest.mark.parametrize("offset_hz", [0, 3e-3, 5e-3, 6e-3, -6e-3])
def test_h0_across_minute_averaged_data(tmp_path, strain, offset_hz):
    band = fv.read(averaged(tmp_path, strain, offset_hz))
    fv.write_band(band, tmp_path / "band.h5")
    shares = [h0_share(band), h0_share(fv.read(tmp_path / "band.h5"))]
    print(offset_hz, shares)
    assert shares == pytest.approx([1, 1], abs=0.02)


def test_an_injection_into_averaged_data_is_as_loud_as_a_real_signal(tmp_path, strain):
    region = fv.Region.around(SOURCE, SOURCE.ref_time, 0, 0)
    real = fv.read(averaged(tmp_path, strain, 6e-3))
    injected = fv.inject(fv.read(averaged(tmp_path, in_noise(0 * strain), 6e-3)), SOURCE)
    crs = [fv.run_search(band, region, 1).candidates[0].cr for band in (real, injected)]
    assert crs[1] / crs[0] == pytest.approx(1, abs=0.03)


def test_limits_and_forecasts_rise_towards_the_edge_of_averaged_data(fivevec, tmp_path, strain):
    """The same samples, once as means over a minute and once as if they were not."""
    means = fv.read(averaged(tmp_path, in_noise(0 * strain), 6e-3))
    line = "search --t-fft 1 --freq 10.43205 10.43215 --f1dot -2e-10 -2e-10"
    found = []
    for name, band in (("means", means), ("plain", replace(means, averaging=None))):
        fv.write_band(band, path := tmp_path / f"{name}.h5")
        forecast = fivevec.json(line, path, "--dry-run")["forecast"]
        (limit,) = fivevec.json(line, path, "-o", tmp_path / name)["upper_limits"]
        found.append(np.array([forecast["h0_95"], limit["h0_95"]]))
    assert found[1] / found[0] == pytest.approx(np.sinc(6e-3 * 60), abs=0.01)


@pytest.mark.parametrize("detector", ["H1", "L1"])
def test_sfdbs_that_are_zero_filled_in_the_o3a_gaps(fivevec, tmp_path, detector):
    rate, duration, length = 16, 126 * 8192, 8192
    source = replace(SOURCE, spins=(5.4321, -2e-10), ref_time=START + duration / 2, amplitude=1e-23)
    segments = np.clip(tables.science_segments("O3", detector), START, START + duration)
    in_science = np.searchsorted(segments.ravel(), START + np.arange(duration) + 0.5) % 2 == 1
    strain = in_noise(lalsuite.strain(detector, source, START, duration, rate)) * np.repeat(in_science, rate)
    path = writers.sfdb(tmp_path / "data.SFDB09", strain, START, rate, length, detector={"H1": 2, "L1": 3}[detector])
    band = fv.read(path, (5.40, 5.46))
    with_list = fv.read(path, (5.40, 5.46), fv.ReadOptions(segments=segments))
    shares = [h0_share(band, source), h0_share(with_list, source)]
    assert shares == pytest.approx([1, 1], abs=0.02)
    assert fivevec.json("info", path)["data"][0]["science_seconds"] == pytest.approx(in_science.sum(), rel=0.02)
    print(detector, shares, in_science.mean(), band.science_s / duration)


@pytest.mark.parametrize("kind", ["array", "gwosc", "frame", "bsd", "heterodyned", "sft"])
def test_zero_filled_time_is_a_gap_in_every_format(tmp_path, strain, kind):
    in_science = np.arange(DURATION) % 14_400 < 9_960
    zeroed = strain * np.repeat(in_science, RATE)
    path = tmp_path / "data"
    if kind == "gwosc":
        writers.gwosc(path, zeroed, START, RATE)
    elif kind == "frame":
        path = writers.frame(tmp_path / "H-TEST.gwf", zeroed, START, RATE)
    elif kind == "bsd":
        writers.bsd(path, writers.half_analytic(strain, RATE, 10, 1) * in_science, START, 10, 1, new=True)
    elif kind == "heterodyned":
        writers.heterodyned(path, *writers.minute_means(zeroed, START, RATE, SOURCE.model), writers.par(SOURCE))
    elif kind == "sft":
        spectra = np.fft.rfft(zeroed.reshape(-1, 1024 * RATE))[:, 10_400:11_000] / RATE
        writers.sft(path, START + 1024 * np.arange(len(spectra)), 1024, 10_400, spectra)
    band = fv.from_strain(zeroed, "H1", BAND, START, RATE) if kind == "array" else fv.read(path, BAND)
    assert band.science_s == pytest.approx(in_science.sum(), rel=0.02)
    assert h0_share(band) == pytest.approx(1, abs=0.02)


@pytest.mark.filterwarnings("error")
def test_zeros_too_brief_for_a_narrow_sft_to_place_are_refused(tmp_path, strain):
    def narrow_sfts(values):
        spectra = np.fft.rfft(values.reshape(-1, 1024 * RATE))[:, 10_630:10_730] / RATE
        return writers.sft(tmp_path / "data.sft", START + 1024 * np.arange(len(spectra)), 1024, 10_630, spectra)

    fv.read(narrow_sfts(strain))
    with pytest.raises(fv.InputError, match="amplitudes would be low"):
        fv.read(narrow_sfts(strain * np.repeat(np.arange(DURATION) % 300 < 240, RATE)))


def test_zeros_that_only_an_sfdbs_header_counts_do_not_lower_the_amplitude(tmp_path, strain):
    path = writers.sfdb(tmp_path / "data.SFDB09", strain * (np.arange(len(strain)) % 10 > 0), START, RATE)
    assert h0_share(fv.read(path, BAND)) == pytest.approx(1, abs=0.02)


def lalsuites_heterodyne(folder, strain, flag, *more):
    """A little over a day of the strain, or with flag 0 ten minutes."""
    seconds = 90_000 if flag else 600
    frame = writers.frame(folder / f"H-TEST-{START}-{seconds}.gwf", strain[: seconds * RATE], START, RATE)
    (folder / "frames.cache").write_text(f"H TEST {START} {seconds} file://localhost{frame}\n")
    (folder / "segments").write_text(f"{START} {START + seconds}\n")
    arguments = ["--ifo", "H1", "--pulsar", "TEST", "--heterodyne-flag", flag, "--filter-knee", 0.25]
    arguments += ["--sample-rate", RATE, "--resample-rate", "1/60", "--data-file", "frames.cache"]
    arguments += ["--channel", "H1:TEST-STRAIN", "--seg-file", "segments", "--output-file", f"flag{flag}.txt"]
    arguments += ["--ephem-earth-file", lalsuite.EARTH, "--ephem-sun-file", lalsuite.SUN]
    lalsuite.tool("heterodyne", *arguments, "--data-chunk-length", seconds, *more, cwd=folder)
    return folder / f"flag{flag}.txt"


def test_lalsuites_heterodyne_with_an_updated_ephemeris(tmp_path, strain):
    (tmp_path / "old.par").write_text(writers.par(replace(SOURCE, spins=(10.4311, -2e-10))))
    (tmp_path / "new.par").write_text(writers.par(replace(SOURCE, spins=(10.4323, -2e-10))))
    fine = lalsuites_heterodyne(tmp_path, strain, 3, "--param-file", "old.par")
    update = "--param-file-update", "new.par", "--data-file", fine, "--sample-rate", "1/60", "--filter-knee", 0
    updated = lalsuites_heterodyne(tmp_path, strain, 4, "--param-file", "old.par", *update)
    for path in (fine, updated):
        found = fv.follow_up(fv.read(path), SOURCE, radii=fv.Radii(f1dot=0, sky_deg=0), off_source=0).estimate
        assert found.freq == pytest.approx(SOURCE.spins[0], abs=3e-7)
        assert found.h0 / SOURCE.h0 == pytest.approx(1, abs=0.02)
    with pytest.raises(fv.InputError, match="Doppler"):
        fv.read(lalsuites_heterodyne(tmp_path, strain, 0, "--param-file", "old.par"))


@pytest.mark.parametrize("freq", [20, 1900])
def test_a_scenario_has_the_detectors_noise_at_the_searched_frequency(fivevec, freq):
    found = fivevec.json(f"search --scenario noise --freq {freq} {freq + 0.001} --f1dot 0 0 --dry-run")["forecast"]
    level = tables.curve_at(tables.noise_curve("L1"), freq)
    assert found["depth"] * found["h0_95"] / level == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("new", [False, True])
def test_a_bsd_that_was_doppler_corrected_and_then_cut(tmp_path, new):
    values = np.full(300, 1e-22 + 0j)
    writers.bsd(tmp_path / "cut.mat", values, START, 10, 1, new, history=["bsd_extr_subband"])
    assert fv.read(tmp_path / "cut.mat").science_s > 0
    writers.bsd(tmp_path / "corrected.mat", values, START, 10, 1, new, history=["bsd_extr_subband", "bsd_dopp_sd"])
    with pytest.raises(fv.InputError, match="Doppler-corrected"):
        fv.read(tmp_path / "corrected.mat")


@lalsuite.needs_version_8
@pytest.mark.filterwarnings("ignore:.*type 3")
@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("O3_lines.csv", ["60,0,0,1,1,0.1,0.2,mains", "0.99,2,0,10,12,0.001,0.002,comb", "2,1,0.5,20,21,0.01,0.01,x"]),
        (
            "O4_lines.csv",
            ["60,0,0,1,1,0.1,0.2,*,mains", "0.99,2,0.3,10,12,0.001,0.002,*,comb", "500,3,0,1,1,20,20,*,violins"],
        ),
    ],
)
def test_line_lists_are_as_wide_as_lalsuite_has_them(tmp_path, name, rows):
    header = "Frequency or frequency spacing [Hz],Type (0:line; 1:comb; 2:comb with scaling width),"
    header += "Frequency offset [Hz],First visible harmonic,Last visible harmonic,Left width [Hz],Right width [Hz],"
    header += "Segments known to be present,Comments" if "O4" in name else "Comments"
    (tmp_path / name).write_text("\n".join([header, *rows]) + "\n")
    parser = lineFileParser.LineFileParser()
    parser.parse_identified_lines_csv(str(tmp_path / name), name[:2], delimiter=",", skip_header=1)
    ours = sorted((line.low_hz, line.high_hz) for line in read_lines(tmp_path / name))
    assert np.allclose(
        ours, sorted(zip(parser.lines_left_side, parser.lines_right_side, strict=True)), rtol=0, atol=1e-9
    )


def test_efficiency_uses_the_cleaning_settings():
    chosen = replace(fv.scenario("paper-s1"), days=20, glitches_per_day=30)
    cleaned, as_it_is = (fv.efficiency(chosen, trials=20, cleaning=fv.Cleaning(sigma)) for sigma in (3.5, 1e6))
    assert as_it_is.amplitude_95 > 1.5 * cleaned.amplitude_95


def test_quality_flags_in_gwoscs_frames(tmp_path, strain):
    flags = np.full(4096, 0b1111111)
    flags[1000:2000] = 0b0000011
    flags[3000:3500] = 0b0000001
    path = writers.frame(tmp_path / "H-TEST.gwf", strain[: 4096 * RATE], START, RATE, flags=flags)
    for quality, seconds in (("DATA", 4096), ("CBC_CAT1", 3596), ("CBC_CAT2", 2596)):
        band = fv.read(path, (10, 11), fv.ReadOptions(quality=quality))
        assert band.science_s == pytest.approx(seconds, abs=40)
