"""A campaign in Inspect, in Chromium."""

from dataclasses import replace

import pandas as pd
from playwright.sync_api import expect

import fivevec_core as fv


def test_a_campaign_is_started_filtered_judged_and_saved(open_tab, folder, tmp_path):
    demo = replace(fv.scenario("paper-demo"), days=12)
    fv.write_band(fv.simulate(demo, 1, (107.42, 107.47)), folder / "data" / "band.h5")
    freqs = [*(107.438 + 2e-4 * step for step in range(11)), 107.4421]
    rows = {
        "freq": freqs,
        "f1dot": -8.34e-11,
        "ra_deg": 178.37255,
        "dec_deg": -33.43657,
        "ref_time": demo.source.ref_time,
    }
    pd.DataFrame(rows).assign(name="<b>x").to_csv(tmp_path / "list.csv", index=False)
    tab = open_tab("view=inspect&data=band.h5&sky_radius=0&f1dot_radius=0&off_source=0")
    tab.says("like|conclusive|not followed")
    tab.unfold("Campaign")
    tab(".fv-upload input").nth(1).set_input_files(tmp_path / "list.csv")
    tab.says(r"Row 12: signal-like.*12 of 12 rows done, 1 surviving")
    tab.says(r"^done12T_FFT = 13−.*−\d1\s*$", ".fv-funnel")
    expect(tab(".fv-campaign-list .tabulator-selected")).to_contain_text("signal-like")

    tab.page.mouse.click(*tab.point_at("Rows over frequency", freqs[2], 3))
    number = int(tab.says(r"Row (\d): noise-like")[1])
    tab.page.keyboard.press("2")
    tab.set("my_note", "=a line")
    tab.says("instrumental.*=a line", ".fv-campaign-list")
    for step, corner in ((tab.page.mouse.down, (107.4415, 10)), (tab.page.mouse.up, (107.44225, 60))):
        tab.page.mouse.move(*tab.point_at("Rows over frequency", *corner), steps=3)
        step()
    tab.says("List: 2 of 12 rows", ".fv-main")
    table = pd.read_csv(tab.download("Save table"))
    assert (len(table), table.my_verdict[number - 1], table.note[number - 1]) == (12, "instrumental", "'=a line")
    summary = tab.download("Save summary").read_text("utf-8")
    assert "=a line" in summary and "&lt;b&gt;x" in summary and "12 rows: 1 signal-like" in summary

    tab(".fv-campaign-list .tabulator-row").last.click()
    tab.says("Row 12")
    tab.click("Follow it up here, with all plots")
    tab.says("^Signal-like · 107.44")
