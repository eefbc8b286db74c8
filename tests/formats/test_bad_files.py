"""Cut-off, corrupt, absurd and wrong files get one message that names them."""

import struct
from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import writers
from support.needs import shared_data

import fivevec_core as fv
from fivevec_core.formats.strain.sft import checksums

START = 1238166018
SHORT = replace(fv.scenario("paper-demo"), days=2)
KINDS = ("sft", "sfdb", "gwosc", "frame", "bsd5", "bsd73", "heterodyned", "band")


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("samples"), np.random.default_rng(0)
    strain = 1e-22 * rng.standard_normal(32 * 256)
    values = strain.view(complex)
    fv.write_band(fv.simulate(SHORT, 0, (10.0, 10.004)), folder / "band")
    writers.sft(folder / "sft", START + 64 * np.arange(4), 64, 620, values[:160].reshape(4, 40))
    writers.sfdb(folder / "sfdb", strain, START, 32, 64)
    writers.gwosc(folder / "gwosc", strain, START, 32)
    writers.frame(folder / "frame", strain, START, 32)
    writers.bsd(folder / "bsd5", values[:300], START, 9.5, 1)
    writers.bsd(folder / "bsd73", values[:300], START, 9.5, 1, new=True)
    writers.heterodyned(folder / "heterodyned", START + 60.0 * np.arange(300), values[:300], writers.par(SHORT.source))
    return folder


def read(path):
    return fv.read(path, (9.95, 10.05))


@pytest.mark.parametrize("kind", KINDS)
def test_cut_off_files(samples, tmp_path, kind):
    whole = (samples / kind).read_bytes()
    assert read(samples / kind).science_s > 0
    for length in (0, 7, 60, len(whole) // 2 + 3, len(whole) - 9):
        (tmp_path / "cut.dat").write_bytes(whole[:length])
        with pytest.raises(fv.InputError, match=r"cut\.dat"):
            read(tmp_path / "cut.dat")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", KINDS)
@given(seed=st.integers(0, 10**6))
def test_mutated_files_are_read_or_refused(samples, kind, seed):
    data, rng = bytearray((samples / kind).read_bytes()), np.random.default_rng(seed)
    for position in rng.integers(min(len(data), rng.choice([60, 300, 3000, len(data)])), size=3):
        data[position] = rng.integers(256)
    (path := samples / f"mutated-{seed}").write_bytes(data)
    try:
        band = read(path)
    except fv.InputError as error:
        assert len(str(error)) < 500
    else:
        assert np.isfinite(band.samples).all() and np.isfinite(band.weights).all()
        assert kind not in ("sft", "frame") or data == (samples / kind).read_bytes()


def test_absurd_sizes_are_refused_before_memory_is_taken(samples, tmp_path):
    for kind, offset in (("sft", 28), ("sfdb", 32), ("bsd5", 132)):
        data = bytearray((samples / kind).read_bytes())
        data[offset : offset + 4] = struct.pack("<i", 2**31 - 8)
        (tmp_path / kind).write_bytes(data)
        with pytest.raises(fv.InputError, match=f"{kind} is cut off"):
            read(tmp_path / kind)
    for kind, name in (("gwosc", "strain/Strain"), ("heterodyned", "HeterodynedData"), ("band", "samples")):
        (tmp_path / kind).write_bytes((samples / kind).read_bytes())
        with h5py.File(tmp_path / kind, "r+") as file:
            del file[name]
            file.create_dataset(name, (10**12,), float, chunks=(1024,))
        with pytest.raises(fv.InputError, match="claims 1,000,000,000,000 values"):
            read(tmp_path / kind)


def test_hdf5_links_to_other_files_are_not_followed(samples, tmp_path):
    with h5py.File(tmp_path / "linked", "w") as file:
        file["strain"] = h5py.ExternalLink(str(samples / "gwosc"), "strain")
    with pytest.raises(fv.InputError, match="link"):
        read(tmp_path / "linked")


def test_public_sample_files(fivevec):
    folder = shared_data() / "formats"
    for name in ("SFT-good", "SFT-test1", "H-H1_LOSC_4_V2-1126259446-32.hdf5"):
        assert fivevec.json("info", folder / name)["data"][0]["detector"] == "H1"
    for path in [*folder.glob("SFT-bad*"), folder / "wn512_spec.mat"]:
        assert path.name in fivevec.error("info", path)
    assert "--channel" in fivevec.error("info", folder / "HLV-HW100916-968654552-1.gwf")
    assert fivevec.json("info --detector V1", folder / "HLV-HW100916-968654552-1.gwf")["data"][0]["span"] == [
        968654552,
        968654553,
    ]


@given(st.binary(min_size=48, max_size=48), st.binary(max_size=200))
def test_the_checksum_kernel_against_its_bitwise_twin(header, body):
    assert writers.crc64(b"123456789") == 0x46F6A9388A5BEFFE
    block = header + body[: len(body) // 8 * 8]
    assert checksums(np.frombuffer(block, "<u8")[None])[0] == writers.crc64(block[:32] + bytes(8) + block[40:])


def test_sfts_with_uneven_comments_nan_blocks_and_two_detectors(tmp_path):
    bins = 1e-22 * np.random.default_rng(0).standard_normal((5, 80)).view(complex)
    starts = START + 64 * np.arange(5)
    bins[2, 20] = np.nan
    writers.sft(
        tmp_path / "h.sft", starts, 64, 620, bins, comments=[b"", b"abc" + bytes(5), b"abc" + bytes(5), bytes(16), b""]
    )
    writers.sft(tmp_path / "l.sft", starts, 64, 620, bins[[0] * 5], detector="L1")
    assert {band.detector: round(band.science_s) for band in fv.read_network(tmp_path)} == {"H1": 256, "L1": 320}


def test_overlapping_sfts_with_no_window_ask_for_it(tmp_path):
    path = writers.sft(
        tmp_path / "old.sft", START + 32 * np.arange(5), 64, 620, np.ones((5, 40)), version=2.0, window=0
    )
    with pytest.raises(fv.InputError, match="`window`"):
        fv.read(path)


def test_band_files_keep_everything(tmp_path):
    band = fv.clean(fv.simulate(SHORT))
    fv.write_band(band, tmp_path / "band.h5")
    stored = fv.read(tmp_path / "band.h5")
    for name in ("samples", "weights", "noise", "scale", "start_gps_s", "usable_hz", "colour", "simulated"):
        assert np.array_equal(getattr(stored, name), getattr(band, name))
    assert stored.model == band.model and not stored.real_noise
    with h5py.File(tmp_path / "band.h5", "r+") as file:
        file.attrs["format_version"] += 1
    with pytest.raises(fv.InputError, match="Upgrade"):
        fv.read(tmp_path / "band.h5")


def test_a_narrow_part_of_a_large_band_file(tmp_path, monkeypatch):
    monkeypatch.setattr("fivevec_core.formats.strain.bandfile._READ_WHOLE_SAMPLES", 0)
    chosen = replace(SHORT, days=30)
    band, region = fv.simulate(chosen, 0, (107.0, 108.0)), fv.Region.around(chosen.source, chosen.source.ref_time, 0, 0)
    fv.write_band(band, tmp_path / "band.h5")
    part = fv.read(tmp_path / "band.h5", (107.42, 107.46))
    assert part.per_day < band.per_day / 10
    # The two estimate the noise from 200 and from 3,600 samples an hour.
    assert fv.run_search(part, region).candidates[0].cr == pytest.approx(
        fv.run_search(band, region).candidates[0].cr, rel=0.04
    )
