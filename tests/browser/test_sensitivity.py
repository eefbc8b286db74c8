"""Sensitivity, in Chromium."""

import re
import shlex

import pandas as pd
import pytest
from playwright.sync_api import expect

PLANNER = ".fv-card:has-text('Planner')"
LEGEND = ".fv-card:has-text('Efficiency against') .fv-legend"


def test_a_stopped_curve_says_so_is_copied_as_it_stands_and_resumes(open_tab, fivevec):
    tab = open_tab("view=sensitivity&trials=100&t_fft=10")
    tab.says("from [1-9][\\d,]* injections")
    tab.click("Stop")
    tab.says("^Stopped")
    tab.click("Data")
    tab.click("Sensitivity")
    tab.says("T_FFT 10, stopped", LEGEND)
    points = pd.read_csv(tab.download("Save the points"))
    assert set(points.curve) == {"T_FFT 10, stopped"} and set(points.t_fft_days) == {10} and points.trials[0] < 100
    (again,) = fivevec.json(*shlex.split(tab.copied("command"))[1:])["curves"]
    assert [point["detected"] for point in again["points"]][:8] == points.detected.tolist()

    tab.click("Resume")
    found = tab.says(r"^H₀ at 95%: (\S+) ± \S+ from 800 injections · theory ([\d.]+e-\d\d)")
    assert float(found[1]) / float(found[2]) == pytest.approx(1, abs=0.08)
    tab.click("Pin")
    tab.set("t_fft", 5)
    tab.says("T_FFT 5pin 1: T_FFT 10", LEGEND)


def test_the_comparison_outlasts_a_visit_and_can_be_pinned(open_tab):
    tab = open_tab("view=sensitivity&trials=5")
    tab.says("from 4\\d injections")
    tab.click("Compare the paper's four settings")
    tab.says("T_FFT 5, no half binsT_FFT 5, interbinning", LEGEND)
    tab.click("Data")
    tab.says("Every view now works")
    tab.click("Sensitivity")
    tab.says("T_FFT 5, no half binsT_FFT 5, interbinning", LEGEND)
    tab.click("Pin")
    tab.says("of these are pinned")
    tab.click("End the comparison")
    tab.says("^T_FFT 3pin 1: T_FFT 5, no half binspin 2", LEGEND)


def planned(tab, fivevec, target, low, high):
    """The T_FFT and the depth that the planner gives, which must be those of a dry run."""
    tab.set("target", target)
    tab.set("plan_high", high)
    tab.set("plan_low", low)
    words = r"T_FFT = (\d+) with a mismatch of ([\d.]+),"
    words += rf".*For {target} it reaches h₀ = (\S+) at {(low + high) // 2}\.\d+ Hz.*depth of (\d+)"
    length, mismatch, h0, depth = tab.says(words, PLANNER).groups()
    spin_downs = "--f1dot -1e-9 0" if target == "Terzan 5" else ""
    search = f"search --scenario noise --freq {low} {high} {spin_downs} --t-fft {length} --dry-run --target"
    forecast = fivevec.json(search, target, "--mismatch", mismatch)["forecast"]
    assert int(length) <= 30
    assert (float(h0), int(depth)) == pytest.approx((forecast["h0_95"], forecast["depth"]), rel=0.02, abs=0)
    return length, depth


@pytest.fixture
def tab(open_tab):
    tab = open_tab("view=sensitivity&trials=5")
    tab.unfold("Planner")
    tab.unfold("Target and noise curve")
    return tab


@pytest.mark.thorough
def test_the_planner_agrees_with_a_dry_run_in_three_bands_and_for_two_targets(tab, fivevec):
    for target in ("Vela Jr.", "Terzan 5"):
        for low, high in ((20, 30), (100, 110), (300, 305)):
            planned(tab, fivevec, target, low, high)


def test_the_planner_follows_its_target_band_noise_and_budget(tab, fivevec, tmp_path):
    length, depth = planned(tab, fivevec, "Terzan 5", 20, 30)
    tab.says(f"T_FFT = {length}, depth {depth}", ".fv-card:has-text('Strain')")

    (tmp_path / "psd.txt").write_text("10;1e-44\n3000;1e-44\n")
    tab.upload(".fv-sidebar .fv-upload", tmp_path / "psd.txt")
    assert float(tab.says(r"h₀ = (\S+) at \S+ Hz in your noise curve", PLANNER)[1]) * int(depth) == pytest.approx(
        1e-22, rel=0.02, abs=0
    )

    tab.set("budget_hours", "10,000")
    tab.says("could be 10000 or 10", ".fv-budget-hours")
    tab.says("no plan", PLANNER)
    tab.set("budget_hours", "1e9")
    tab.says("Best for the budget: T_FFT = 30", PLANNER)
    tab.set("plan_low", 400)
    tab.set("target", "Cas A")
    tab.set("t_fft", 4)
    tab.says("T_FFT = 4")
    tab.says("must end above", ".fv-problem")
    expect(tab(PLANNER)).to_contain_text(re.compile("no plan"))
