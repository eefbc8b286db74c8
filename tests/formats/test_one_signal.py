"""One LALSuite-made signal, in the same noise, carried through every format."""

import gzip
import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
from gwpy.timeseries import TimeSeries
from support import lalsuite, writers

import fivevec_core as fv

# Two days across the leap second at the end of 2016.
START, RATE, DURATION, ASD = 1167264018 - 86016, 32, 168 * 1024, 1e-23
SOURCE = fv.Source(fv.Sky(178.37, -33.44), (10.4321, -2e-10), START + DURATION / 2, 6e-24, 0.3, 25.0)
BAND = 10.40, 10.46


@pytest.fixture(scope="module")
def strain():
    noise = np.random.default_rng(0).standard_normal(DURATION * RATE) * ASD * np.sqrt(RATE / 2)
    return lalsuite.strain("H1", SOURCE, START, DURATION, RATE) + noise


def measure(band):
    """The frequency, CR and h₀ that fivevec finds."""
    band = fv.clean(band)
    best = fv.run_search(
        band, fv.Region.around(SOURCE, SOURCE.ref_time, 5e-4, 0), 1, fv.Recipe(mismatch=0.01)
    ).candidates[0]
    return best.freq, best.cr, fv.follow_up(band, SOURCE, radii=fv.Radii(f1dot=0, sky_deg=0), off_source=0).estimate.h0


@pytest.fixture(scope="module")
def reference(strain):
    return measure(fv.from_strain(strain, "H1", BAND, START, RATE))


def check(band, reference, cr_share=1.0):
    freq, cr, h0 = measure(band)
    assert abs(freq - SOURCE.spins[0]) < 1 / 86164
    assert cr / reference[1] == pytest.approx(cr_share, rel=0.1)
    assert h0 / SOURCE.h0 == pytest.approx(1, abs=0.05)


def pieces(strain, seconds):
    return [(START + first, strain[first * RATE : (first + seconds) * RATE]) for first in range(0, DURATION, seconds)]


def as_gwosc(folder, strain):
    return [writers.gwosc(folder / f"{start}.hdf5", piece, start, RATE) for start, piece in pieces(strain, 14336)]


# Writing frames takes seconds, so those of each strain are kept.
_frames = {}


def as_frames(folder, strain):
    key = hash(strain.tobytes())
    if key in _frames:
        return [Path(shutil.copy(path, folder)) for path in _frames[key]]
    _frames[key] = [
        writers.frame(folder / f"H-TEST-{start}-14336.gwf", piece, start, RATE)
        for start, piece in pieces(strain, 14336)
    ]
    return _frames[key]


def as_sfts(folder, strain, *options, bands=((10.3, 0.3),)):
    """LALSuite makes the SFTs from frames."""
    (folder / "frames").mkdir()
    as_frames(folder / "frames", strain)
    cache = folder / "frames" / "H1.cache"
    frames = sorted(cache.parent.glob("*.gwf"))
    cache.write_text("".join(f"{path.stem.replace('-', ' ')} file://localhost{path}\n" for path in frames))
    for low, width in bands:
        common = ["--inFrames", cache, "--inFrChannels", "H1:TEST-STRAIN", "--Tsft", 1024]
        common += [
            "--startTime",
            START,
            "--duration",
            DURATION,
            "--fmin",
            low,
            "--Band",
            width,
            "--outSFTdir",
            folder,
            "--outLabel",
            f"at{round(1e4 * low)}",
        ]
        lalsuite.tool("Makefakedata_v5", *common, "--ephemEarth", lalsuite.EARTH, "--ephemSun", lalsuite.SUN, *options)
    return folder


def as_own_sfts(folder, strain, order="<", split=None, window=("boxcar",), code=1, hop=1024):
    shape = scipy.signal.get_window(window if len(window) > 1 else window[0], 1024 * RATE)
    starts = np.arange(0, DURATION - 1023, hop)
    spectra = (
        np.array([np.fft.rfft(shape * strain[first * RATE :][: 1024 * RATE]) for first in starts])
        / RATE
        / np.sqrt(np.mean(shape**2))
    )
    edges = [10600, *([split] if split else []), 10780]
    return [
        writers.sft(folder / f"{low}.sft", START + starts, 1024, low, spectra[:, low:high], order, window=code)
        for low, high in itertools.pairwise(edges)
    ]


def as_bsd(folder, strain, new):
    # Two files, as for two months, each with a phase of its own; the second starts after the leap second.
    return [
        writers.bsd(folder / f"H_{start}.mat", writers.half_analytic(piece, RATE, 10, 1), start, 10, 1, new)
        for start, piece in pieces(strain, DURATION // 2)
    ]


def as_sfts_from_sfdb(folder, strain):
    source = writers.sfdb(folder / "H1:TEST_1.SFDB09", strain, START, RATE, window_code=0)
    lalsuite.tool("WriteSFTsfromSFDBs", "-i", source, "--fmin=10", "--fmax=11", "-d", folder / "out.sft")
    return folder / "out.sft"


def heterodyne(strain):
    return writers.minute_means(strain, START, RATE, SOURCE.model)


def as_text(folder, strain):
    times, values = heterodyne(strain)
    (folder / "test.par").write_text(writers.par(SOURCE))
    with gzip.open(folder / "fine.txt.gz", "wt") as file:
        np.savetxt(
            file,
            np.stack([times, values.real, values.imag], axis=1),
            header="heterodyne --ifo H1 --param-file /elsewhere/test.par",
        )
    return folder / "fine.txt.gz"


def as_gwpy_file(folder, strain):
    TimeSeries(strain, t0=START, sample_rate=RATE, name="H1:TEST-STRAIN").write(folder / "series.hdf5")
    return folder / "series.hdf5"


def as_band_file(folder, strain):
    fv.write_band(fv.from_strain(strain, "H1", BAND, START, RATE), folder / "band.h5")
    return folder / "band.h5"


FORMATS = {
    "gwosc": as_gwosc,
    "frames": as_frames,
    "sft": as_sfts,
    "sft, one a file": lambda folder, strain: as_sfts(folder, strain, "--outSingleSFT", "FALSE"),
    "sft, hann, half-overlapping": lambda folder, strain: as_sfts(
        folder, strain, "--SFTWindowType", "hann", "--SFToverlap", 512
    ),
    "sft, tukey": lambda folder, strain: as_sfts(folder, strain, "--SFTWindowType", "tukey", "--SFTWindowParam", 0.001),
    "sft, big-endian": lambda folder, strain: as_own_sfts(folder, strain, ">"),
    "sft, side by side through the signal": lambda folder, strain: as_own_sfts(folder, strain, split=10682),
    "sft, flat-top": lambda folder, strain: as_own_sfts(folder, strain, window=("tukey", 0.5), code=7501, hop=512),
    "sfdb": lambda folder, strain: writers.sfdb(folder / "H1:TEST.SFDB09", strain, START, RATE),
    "sfdb, through LALSuite's reader": as_sfts_from_sfdb,
    "bsd v5": lambda folder, strain: as_bsd(folder, strain, False),
    "bsd v7.3": lambda folder, strain: as_bsd(folder, strain, True),
    "heterodyned hdf5": lambda folder, strain: writers.heterodyned(
        folder / "data.hdf5", *heterodyne(strain), writers.par(SOURCE)
    ),
    "heterodyned text": as_text,
    "gwpy hdf5": as_gwpy_file,
    "sfdb, hann, with its nominal rms": lambda folder, strain: writers.sfdb(
        folder / "H1:TEST.SFDB09", strain, START, RATE, window_code=1, inverse_rms=3**0.5
    ),
    "band file": as_band_file,
}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_signal(tmp_path, strain, reference, name):
    options = fv.ReadOptions(window="rectangular") if "LALSuite's reader" in name else None
    check(fv.read(FORMATS[name](tmp_path, strain), BAND, options), reference)


def test_a_gwpy_time_series(strain, reference):
    series = TimeSeries(strain, t0=START, sample_rate=RATE)
    check(fv.from_strain(series, "H1", BAND), reference)


def test_a_loud_line_beside_the_band_and_seismic_noise(tmp_path, strain, reference):
    times = np.arange(len(strain)) / RATE
    loud = strain + 1e-20 * np.sin(2 * np.pi * 10.5507 * times) + 1e-17 * np.sin(2 * np.pi * 1.23 * times)
    loud[50_000 * RATE : 50_600 * RATE] = np.nan
    check(fv.read(as_gwosc(tmp_path, loud), BAND), reference)


def test_gaps_flags_and_nan_give_what_a_segment_list_gives(tmp_path, strain):
    spoilt, bad = strain.copy(), range(100_000, 120_000)
    spoilt[30_000 * RATE : 45_000 * RATE], spoilt[bad[0] * RATE : bad[-1] * RATE] = np.nan, 1e-15
    band = fv.read(writers.gwosc(tmp_path / "spoilt.hdf5", spoilt, START, RATE, bad_seconds=bad), BAND)
    segments = START + np.array([[0, 30_000], [45_000, 100_000], [120_000, DURATION]], float)
    cut = fv.read(writers.gwosc(tmp_path / "whole.hdf5", strain, START, RATE), BAND, fv.ReadOptions(segments=segments))
    assert band.science_s == pytest.approx(DURATION - 35_000, abs=150)
    check(band, measure(cut))


@pytest.mark.parametrize("name", ["gwosc", "sft", "sfdb", "bsd v7.3"])
def test_repeated_overlapping_and_unsorted_files(tmp_path, strain, reference, name):
    for folder in ("first", "again"):
        (tmp_path / folder).mkdir()
        FORMATS[name](tmp_path / folder, strain)
    if name == "gwosc":
        writers.gwosc(tmp_path / "again" / "overlap.hdf5", strain[7000 * RATE : 30_000 * RATE], START + 7000, RATE)
    files = [path for path in tmp_path.glob("*/*") if path.is_file()]
    band = fv.read(np.random.default_rng(0).permutation(files).tolist(), BAND)
    assert band.science_s == pytest.approx(DURATION, rel=0.003)
    check(band, reference)


def test_prepare_writes_the_band_that_read_gives(tmp_path, fivevec, strain, reference, monkeypatch):
    monkeypatch.setattr("fivevec_core.formats.strain.dataset._PIECE_SAMPLES", 1)  # one day at a time
    files = as_gwosc(tmp_path, strain)
    fivevec.json("prepare --freq 10.40 10.46 -o", tmp_path / "band.h5", *files)
    prepared, direct = fv.read(tmp_path / "band.h5"), fv.read(files, BAND)
    difference = prepared.samples * np.float32(prepared.scale / direct.scale) - direct.samples
    assert np.abs(difference).max() < 1e-3 * np.abs(direct.samples).max()
    assert "already exists" in fivevec.error("prepare --freq 10.40 10.46 -o", tmp_path / "band.h5", *files)


def test_a_failed_prepare_leaves_nothing(tmp_path, fivevec, strain):
    (path,) = as_own_sfts(tmp_path, strain)
    path.write_bytes(path.read_bytes()[:-5] + b"wrong")
    assert "checksum" in fivevec.error("prepare --freq 10.40 10.46 -o", tmp_path / "band.h5", path)
    assert list(tmp_path.iterdir()) == [path]
