"""The search on a card. Where there is none, its kernels' own source runs in a simulator."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.card import SimulatedCard
from support.lalsuite import injection, make_sfts, sft_starts
from support.twins import check_outputs, check_sums, statistic_twin

import fivevec_core as fv
from fivevec_core import tasks
from fivevec_core.data.heterodyne import DaySpectra, narrowed
from fivevec_core.data.simulate import gaussian_noise
from fivevec_core.data.tables import injections_during
from fivevec_core.search import devices
from fivevec_core.search.gpu.card import OPTIONS, SOURCE, TILE, _Power
from fivevec_core.search.maps.chirps import Chirp
from fivevec_core.search.maps.cpu import Cpu
from fivevec_core.search.maps.filters import Filters, Segmentation
from fivevec_core.search.tracks import sieve
from fivevec_core.sensitivity.trials import nominal_bands

DEMO = replace(fv.scenario("paper-demo"), days=30)
STAR = replace(DEMO.source.at(sum(DEMO.span_gps_s) / 2), amplitude=4e-25)
NEAR = fv.Region.around(STAR, STAR.ref_time, 1e-3, 1e-10)
ORBITING = replace(STAR, terms=(fv.Orbit(0.5, 70_000, STAR.ref_time),))
SMALL = "search --scenario paper-demo --set data.scenario.days=12 --workers 1"


@pytest.fixture
def stand_in(monkeypatch):
    simulated = SimulatedCard()
    monkeypatch.setattr(devices, "_card", lambda: simulated)
    return simulated


@pytest.fixture(params=["stand-in", "card"])
def card(request):
    if request.param == "stand-in":
        return request.getfixturevalue("stand_in")
    if devices.opened("auto").name != "gpu":
        pytest.skip(devices._card())
    return devices.opened("gpu")


def assert_alike(bands, region, t_fft=3, recipe=None):
    """Both devices list the same candidates above noise, with CR within 1%."""
    on_cpu, on_card = (fv.run_search(bands, region, t_fft, recipe, device=name) for name in ("cpu", "gpu"))
    assert (on_cpu.device, on_card.device) == ("cpu", "gpu") and on_cpu.stands_out
    loud = [
        [one for one in result.candidates if one.log10_p_value < -np.log10(1000 * result.grid.templates)]
        for result in (on_cpu, on_card)
    ]
    assert [one.cr for one in loud[1]] == pytest.approx([one.cr for one in loud[0]], rel=0.01)
    assert [one.log10_p_value for one in loud[1]] == pytest.approx([one.log10_p_value for one in loud[0]], rel=0.02)
    assert abs(loud[0][0].freq - loud[1][0].freq) < 1 / on_cpu.grid.t_fft_s
    assert on_card.tail.found == pytest.approx(on_cpu.tail.found, rel=0.05, abs=3)
    return loud[1]


def test_the_heterodyne_matches_its_twin(card):
    (band,) = nominal_bands(replace(fv.scenario("noise"), days=3), ("H1",))
    band = replace(band, samples=gaussian_noise(band, np.random.default_rng(0)))
    spectra = DaySpectra.of(band, np.full(band.days, -1e-3), np.full(band.days, 1e-3))
    phase = band.phase_of(replace(band.model, carrier_hz=band.model.carrier_hz + 1.234e-4))
    twin = narrowed(spectra.demodulate(phase, 256), 64)
    found = card.arrays.asnumpy(card.demodulate(card.hold(spectra), phase, 256, 64))
    assert_allclose(found, twin, atol=1e-4 * abs(twin).max())


@pytest.mark.parametrize(("half_bins", "per_bin", "has_chirp"), [("padding", 3, True), ("interbinning", 2, False)])
def test_the_statistic_matches_its_twin(card, half_bins, per_bin, has_chirp):
    rng = np.random.default_rng(0)
    bands = nominal_bands(replace(fv.scenario("noise"), days=3), ("H1", "L1"))
    samples = [gaussian_noise(band, rng)[:, :32].copy() for band in bands]
    filters = Filters.of(Segmentation.of(bands, 2, fv.Recipe(half_bins=half_bins)), fv.Sky(40, -20))
    chirp = Chirp(rng.uniform(-4, 4, len(filters.segmentation.slots)), 2.5) if has_chirp else None
    (values,) = card.arrays.asnumpy(card.spectra(samples, filters, per_bin).power(9, [chirp]).values)
    twin = statistic_twin(samples, filters, per_bin, 9, chirp)
    assert_allclose(values[:, :-TILE], twin, atol=5e-5 * twin.max())
    assert_array_equal(values[:, -TILE:], 0)


def test_the_near_outputs_match_their_twin(card):
    check_outputs(card, 3)


@pytest.mark.parametrize("size", [(3, 6, 150), (13, 70, 2300)])
def test_the_sums_match_their_twin(card, monkeypatch, size):
    monkeypatch.setattr("fivevec_core.search.gpu.card._MOST_SHIFTS", 500)
    check_sums(lambda values: _Power(card, *card.sent(np.pad(values, ((0, 0), (0, 0), (0, TILE))))), *size)


@pytest.mark.parametrize(
    ("star", "region", "detectors", "recipe"),
    [
        (STAR, NEAR, "L1", fv.Recipe.paper()),
        (STAR, replace(NEAR, f2dot=(-3e-17, 5e-17)), "H1 L1", fv.Recipe()),
        (STAR, replace(fv.Region.around(STAR, STAR.ref_time, 3e-4, 1e-11), sky_radius_deg=1), "H1 L1 V1", fv.Recipe()),
        (ORBITING, fv.Region.around(ORBITING, STAR.ref_time, 3e-4, 0), "L1", fv.Recipe(statistic="f")),
    ],
    ids=["paper", "f2dot", "patch", "orbit"],
)
def test_both_devices_list_the_same_star(card, monkeypatch, star, region, detectors, recipe):
    monkeypatch.setattr(sieve, "is_sieved", lambda _, columns, tracks: recipe.grid != "paper" and columns > 100)
    band_hz = region.detector_range_hz(DEMO.span_gps_s)
    bands = [fv.simulate(replace(DEMO, source=star, detector=name), 0, band_hz) for name in detectors.split()]
    assert abs(assert_alike(bands, region, recipe=recipe)[0].freq - star.spins[0]) < 1e-4


def test_both_devices_list_the_same_in_real_data(card, p3_bands):
    span = p3_bands[0].span_gps_s
    (p3,) = (one for one in injections_during(span) if one.name == "P3")
    assert_alike(p3_bands, fv.Region.around(p3, sum(span) / 2, 5e-4, 3e-11))


def test_both_devices_list_the_same_stars_of_lalsuite(card, tmp_path):
    stars = [STAR, replace(STAR.with_spins(STAR.spins[0] + 7e-4, STAR.spins[1] - 6e-11), amplitude=2.5e-25)]
    starts = sft_starts([DEMO.span_gps_s])
    more = ["--injectionSources", ",".join(map(injection, stars))]
    sfts = make_sfts(tmp_path, "L1", starts, (STAR.spins[0] - 0.05, STAR.spins[0] + 0.05), asd=5e-24, more=more)
    assert len(assert_alike(fv.read(sfts), NEAR)) == 2


@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_the_size_of_batches_changes_no_result(stand_in, monkeypatch, device):
    monkeypatch.setattr(sieve, "is_sieved", lambda *_: True)
    region = replace(NEAR, sky_radius_deg=0.5)
    band = fv.simulate(replace(DEMO, source=STAR), 0, region.detector_range_hz(DEMO.span_gps_s))
    found = []
    for points in (1, 2**24):
        monkeypatch.setattr(stand_in, "batch_points", points)
        monkeypatch.setattr(Cpu, "batch_points", points)
        found.append(fv.run_search(band, region, device=device).candidates)
    assert found[0] == found[1]


def test_the_kernels_compile_for_an_h100():
    core = pytest.importorskip("cuda.core", reason="NVIDIA has no compiler for this system")
    macros = [tuple(option[2:].split("=")) for option in OPTIONS[1:]]
    options = core.ProgramOptions(arch="sm_90", std="c++17", define_macro=macros)
    assert b"sum_tracks" in bytes(core.Program(SOURCE, "c++", options).compile("cubin").code)


def test_a_card_whose_sums_are_wrong_is_not_used():
    class Wrong(SimulatedCard):
        def launch(self, kernel, items, *arguments):
            super().launch(kernel, items // 2 if kernel == "rotate" else items, *arguments)

    with pytest.raises(ArithmeticError, match="differ"):
        devices.check_against_cpu(Wrong())


def test_without_a_card_auto_is_silent_and_gpu_names_the_remedy(fivevec, monkeypatch):
    monkeypatch.setattr(devices, "_WORTH_A_CARD_S", 0)
    monkeypatch.setattr(devices, "_card", devices._card.__wrapped__)
    monkeypatch.setitem(sys.modules, "cupy", None)
    # The first run may say that it compiles.
    document, messages = [fivevec.told(SMALL) for _ in range(2)][-1]
    assert (document["device"], messages) == ("cpu", "")
    for line in (SMALL, f"{SMALL} --dry-run", "efficiency --scenario paper-s1"):
        assert "pip install '.[gpu]'" in fivevec.error(f"{line} --device gpu")


def test_auto_takes_a_card_only_where_that_repays_it(fivevec, stand_in, monkeypatch):
    assert fivevec.json(SMALL)["device"] == "cpu"
    monkeypatch.setattr(devices, "_WORTH_A_CARD_S", 0)
    assert fivevec.json(SMALL)["device"] == "gpu"
    forecast = fivevec.json(f"{SMALL} --dry-run")["forecast"]
    assert forecast["device"] == "gpu" and forecast["gpu_seconds"] > 0


def fail_from(card, monkeypatch, count):
    launches, launch = iter(range(count)), card.launch

    def failing(*arguments):
        if next(launches, None) is None:
            raise MemoryError("out of memory")
        launch(*arguments)

    monkeypatch.setattr(card, "launch", failing)


def test_the_cpu_takes_over_from_a_card_that_fails(fivevec, stand_in, monkeypatch):
    wanted = fivevec.json(SMALL)
    monkeypatch.setattr(devices, "_WORTH_A_CARD_S", 0)
    fail_from(stand_in, monkeypatch, 6)
    code, output, messages = fivevec.run(f"{SMALL} --json")
    assert code == 0 and "the CPU takes over" in messages and json.loads(output) == wanted


def test_a_folder_keeps_what_a_failing_card_finished_and_resumes_on_the_cpu(fivevec, stand_in, monkeypatch, tmp_path):
    line = f"{SMALL} --freq 107.42 107.46 --f1dot -1e-9 0 --f2dot 0 0 -o"
    wanted = fivevec.json(line, tmp_path / "whole")
    fail_from(stand_in, monkeypatch, 40)
    assert "The card failed (out of memory)" in fivevec.error(line, tmp_path / "both", "--device", "gpu")
    finished = len(list(tmp_path.glob("both/jobs/*")))
    both = fivevec.json(line, tmp_path / "both", "--device", "cpu")
    assert 0 < finished == both["jobs"]["total"] - both["jobs"]["run_now"] and both["device"] == "cpu,gpu"
    assert both["candidates"][0]["cr"] == pytest.approx(wanted["candidates"][0]["cr"], rel=0.01)


def test_efficiency_is_the_same_on_both_devices(card):
    data = fv.DataSpec(scenario=replace(fv.scenario("paper-s1"), days=12))
    curves = [
        tasks.efficiency(data, tasks.EfficiencySettings(trials=4, device=name)).record()["curves"][0]
        for name in ("cpu", "gpu")
    ]
    assert curves[1]["amplitude_95"] == pytest.approx(curves[0]["amplitude_95"], rel=0.05)
