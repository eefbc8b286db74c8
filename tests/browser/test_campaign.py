"""A campaign in Inspect, in Chromium."""

from dataclasses import replace

import pandas as pd
import pytest
from playwright.sync_api import expect
from support.lists import saved, write_list

import fivevec_core as fv

DEMO = replace(fv.scenario("paper-demo"), days=12)
QUICK = "view=inspect&data=band.h5&sky_radius=0&f1dot_radius=0&off_source=0"


@pytest.fixture(scope="module", autouse=True)
def band(folder):
    fv.write_band(fv.simulate(DEMO, 1, (107.42, 107.47)), folder / "data" / "band.h5")


def test_a_campaign_is_started_filtered_judged_and_saved(open_tab, tmp_path):
    freqs = [*(107.438 + 2e-4 * step for step in range(11)), 107.4421]
    rows = {
        "freq": freqs,
        "f1dot": -8.34e-11,
        "ra_deg": 178.37255,
        "dec_deg": -33.43657,
        "ref_time": DEMO.source.ref_time,
    }
    pd.DataFrame(rows).assign(name="<b>x").to_csv(tmp_path / "list.csv", index=False)
    tab = open_tab(QUICK)
    tab.says("like|conclusive|not followed")
    tab.unfold("Campaign")
    tab(".fv-upload input").nth(1).set_input_files(tmp_path / "list.csv")
    tab.says(r"Row 12: signal-like.*12 of 12 rows done, 1 surviving")
    tab.says(r"^done12T_FFT = 13−.*−\d1\s*$", ".fv-funnel")
    expect(tab(".fv-campaign-list [aria-current]")).to_contain_text("signal-like")

    tab.page.mouse.click(*tab.point_at("Rows over frequency", freqs[2], 3))
    number = int(tab.says(r"Row (\d): noise-like")[1])
    tab.page.keyboard.press("2")
    tab.set("my_note", "=a line")
    tab.says("instrumental.*=a line", ".fv-campaign-list")
    for step, corner in ((tab.page.mouse.down, (107.4415, 10)), (tab.page.mouse.up, (107.44225, 60))):
        tab.page.mouse.move(*tab.point_at("Rows over frequency", *corner), steps=3)
        step()
    tab.says("List: 2 of 12 rows", ".fv-main")
    assert [row[0] for row in tab.rows(".fv-campaign-list")] == [str(number), "12"]
    tab.says(f"^{number}107", ".fv-campaign-list [aria-current]")
    tab.says(f"Verdict on row {number},", ".fv-my-verdict")
    table = pd.read_csv(tab.download("Save table"))
    assert (len(table), table.my_verdict[number - 1], table.note[number - 1]) == (12, "instrumental", "'=a line")
    summary = tab.download("Save summary").read_text("utf-8")
    assert "=a line" in summary and "&lt;b&gt;x" in summary and "12 rows: 1 signal-like" in summary

    tab(".fv-campaign-list tbody tr").last.click()
    tab.says("Row 12")
    tab.click("Follow it up here, with all plots")
    tab.says("^Signal-like · 107.44")


def test_a_lists_notes_are_its_campaigns_and_one_that_was_killed_resumes(open_tab, folder, tmp_path):
    freqs = [107.4421, 107.4421, *(107.435 + 4e-5 * step for step in range(118))]
    own = {"ref_time": DEMO.source.ref_time, "id": range(120), "my remark": "x", "freq_err": 2e-5, "glitchy": "no"}
    tab = open_tab(f"{QUICK}&ignore_unmodelled=1&notes=mine")
    tab.says("like|conclusive|not followed")
    tab.upload(".fv-sidebar .fv-upload", write_list(tmp_path / "mine.csv", freqs, **own))
    tab.says("1 of 120", ".fv-list-card")
    tab.page.keyboard.type("1nfrom the list")
    tab.says("from the list", ".fv-list")
    # After a reload nothing but the store knows the list.
    tab.page.goto(tab.page.url.replace("&ignore_unmodelled=1", ""))
    tab.says("1 of 120", ".fv-list-card")
    tab.unfold("Campaign")
    tab.click("Follow up the whole list")
    tab.says("120 of 120 rows done")
    query = tab.page.url.split("?")[1]
    tab.page.goto("about:blank")

    # As if the server had been killed before its last jobs.
    for job in folder.glob("notes/.campaigns/mine-*/jobs/row-*.json"):
        job.unlink()
    tab = open_tab(query)
    tab.says("rows done.*it has stopped")
    expect(tab(".fv-busy")).to_have_count(0)
    tab.click("Resume")
    tab.says("Row 1: signal-like.*120 of 120 rows done")
    expect(tab(".fv-my-note textarea")).to_have_value("from the list")
    assert "from the list" in tab.download("Save its report").read_text("utf-8")
    assert "from the list" in tab.download("Save summary").read_text("utf-8")

    # The pager follows the open row, however the rows are sorted.
    tab(".fv-campaign-list th button:text-is('#')").click()
    tab.has_address(sort="#")
    tab(".fv-campaign-list th button:text-is('#')").click()
    tab.says("101 to 120 of 120", ".fv-pager")
    expect(tab(".fv-campaign-list [aria-current] td").first).to_be_in_viewport(ratio=0.9)
    tab.page.keyboard.type("knfrom the campaign")
    table = saved(tab, "Save table")
    assert table.note[:3].tolist() == ["from the list", "from the campaign", ""] and table["my remark"][0] == "x"
    tab.set("campaign", "none")
    tab.says("from the campaign", ".fv-list")

    (tmp_path / "bad.csv").write_text("freq,f1dot\n107.44,0\n")
    tab(".fv-upload input").nth(1).set_input_files(tmp_path / "bad.csv")
    tab.says("bad.csv", ".fv-problem")
    assert not list(folder.glob("notes/.campaigns/bad*"))
