"""Plots of results, and their files."""

import gc
import re
import weakref
from dataclasses import replace

import holoviews as hv
import numpy as np
import pytest
from bokeh.models import HoverTool

import fivevec_core as fv
import fivevec_plots as plots
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_plots.learn.exhibits import pictures_of, small_search, varied

DEMO = fv.scenario("paper-demo")


@pytest.fixture(scope="module")
def band():
    return fv.simulate(replace(DEMO, days=40.0))


@pytest.fixture(scope="module")
def result(band):
    return fv.run_search(band, fv.Region.around(DEMO.source, sum(band.span_gps_s) / 2))


def comb_position(picture):
    """Where the comb lies in each well-filled segment before the break, in bins of T_FFT = 3."""
    values = np.nan_to_num(picture.values[:, :61])
    lines = np.linspace(*picture.y, len(picture.values)) / SIDEREAL_HZ
    phases = np.exp(2j * np.pi * lines) @ values
    full = np.abs(phases) > 0.5 * np.median(np.abs(phases))
    return np.flatnonzero(full), np.unwrap(np.angle(phases[full])) * 3 / (2 * np.pi)


def test_without_noise_the_maps_show_what_figures_3_to_6_describe():
    chosen = varied("paper-demo", noise=False)
    settings = small_search(chosen, fv.Placement(f1dot_offset=0.3), recipe=fv.Recipe.paper())
    own = pictures_of(chosen, settings, fv.Workers(1)).maps
    lines = [np.polyfit(*comb_position(picture), 1, full=True) for picture in own.maps]
    rises = [abs(line[0][0]) * 121 for line in lines]
    scatters = [np.sqrt(line[1][0] / 50) for line in lines]
    assert scatters[0] > 0.5 and max(scatters[1:]) < 0.25  # The wiggle goes in the first step,
    assert rises[1] > 15 and rises[2] < 1  # and the slope in the second.
    assert np.isnan(own.maps[0].values[:, 63:70]).all()  # The month's break is a gap, not zeros.
    power = [spectrum + own.noise.mean / own.noise.spread for spectrum in own.spectra]
    assert power[2].max() > 2 * max(power[0].max(), power[1].max())
    comb = np.interp(107.4421 + np.arange(-4.5, 5, 0.5) * SIDEREAL_HZ, own.freqs_hz, power[2])
    assert (comb[1::2] > np.minimum(comb[:-1:2], comb[2::2])).all() and comb.argmax() == 9
    # Frequency rises up the drawn map, as it does in the numbers.
    image = plots.step_maps(own, 107.4421)[0].get(0)
    assert np.array_equal(image.dimension_values(2, flat=False), own.maps[0].values, equal_nan=True)


@pytest.mark.parametrize("number", [1, 3])
def test_a_spectrum_passes_through_its_candidate(band, result, number):
    candidate = result.candidates[number - 1]
    offsets_uhz, crs = plots.cr_spectrum(band, result, number).get(2).columns().values()
    assert crs[np.abs(offsets_uhz).argmin()] == pytest.approx(candidate.cr, rel=0.03, abs=0.5)


def test_every_overview_has_hover_and_labelled_axes(band, result):
    inspection = fv.follow_up(band, result.candidates[0].source(), radii=fv.Radii(sky_deg=0))
    curve = fv.efficiency(replace(DEMO, days=20.0), trials=5)
    for figure in (*map(plots.plot, (band, result, inspection, curve)), plots.maps(band, result)):
        assert "simulated" in " ".join(figure.traverse(lambda part: part.label))
        for plot in figure if isinstance(figure, hv.Layout) else [figure]:
            drawn = hv.render(plot, backend="bokeh")
            assert drawn.select(HoverTool), plot.label
            assert {axis.axis_label for axis in drawn.axis}.isdisjoint({"x", "y", None}), plot.label
    for thing in (band, result, inspection, curve):
        assert "<table" in thing._repr_html_()


def test_saving_needs_no_browser_and_overwrites_nothing(band, result, tmp_path):
    figure = plots.cr_spectrum(band, result)
    for ending, start in (("pdf", b"%PDF"), ("PNG", b"\x89PNG"), ("svg", b"<?xml"), ("html", b"<!DOCTYPE")):
        plots.save(figure, tmp_path / f"figure.{ending}")
        assert (tmp_path / f"figure.{ending}").read_bytes().startswith(start)
    drawing = (tmp_path / "figure.svg").read_text()
    assert all(words in drawing for words in ("Critical ratio", "(µHz)", "threshold", "simulated"))
    assert not re.search(r"^\s*<script[^>]* src=", (tmp_path / "figure.html").read_text(), re.MULTILINE)
    for name, refusal in (("figure.pdf", "already exists"), ("figure.jpg", r"\.pdf, \.png")):
        with pytest.raises(fv.InputError, match=refusal):
            plots.save(figure, tmp_path / name)
    with pytest.raises(fv.InputError, match="not a plot"):
        plots.save(result, tmp_path / "result.pdf")
    with pytest.raises(fv.InputError, match="The search was of L1"):
        plots.maps(replace(band, detector="H1"), result)


def test_a_plot_that_is_saved_as_html_is_let_go():
    plot = plots.lesson("doppler").plots[0]
    kept = weakref.ref(plot.get(0).data["time"])
    plots.figure_bytes(plot, "html")
    # HoloViews remembers the last plot that it drew.
    plots.figure_bytes(plots.lesson("doppler").plots[0], "html")
    del plot
    gc.collect()
    assert kept() is None
