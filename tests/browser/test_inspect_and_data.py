"""Inspect and Data, in Chromium."""

import json
import shutil
from urllib.parse import quote

import pandas as pd
from playwright.sync_api import expect
from support.browser import server

from fivevec_cli.main import main

NOTE = "=1+1 <img src=x onerror=alert(1)>"


def test_stepping_through_a_list_keeps_verdicts_and_notes_past_a_crash(open_tab, folder, tmp_path):
    rows = [
        "freq,f1dot,ra_deg,dec_deg,ref_time",
        "107.4421,-8.34e-11,178.37255,-33.43657,1253764818",
        "107.4433,-8e-11,178.37255,-33.43657,1253764818",
    ]
    (tmp_path / "list.csv").write_text("\n".join(rows))
    with server("--notes-dir", tmp_path, log=tmp_path / "log") as (_, address):
        tab = open_tab(f"{address}?view=inspect&sky_radius=0")
        tab.says("Signal-like")
        tab.page.locator(".fv-upload:has-text('Load a list') input").set_input_files(tmp_path / "list.csv")
        expect(tab(".fv-list tbody tr")).to_have_count(2)
        tab.says("signal-like", ".fv-list")
        tab.page.keyboard.press("j")
        tab.says("Noise-like")
        tab.page.keyboard.press("3")
        tab.set("my_note", NOTE)
        tab.says("noise-likenoise-like=1", ".fv-list")
        report, table = tab.download("Report"), pd.read_csv(tab.download("List"))
        query = tab.page.url.split("?")[1]
        tab.page.goto("about:blank")
    assert table.note[1] == f"'{NOTE}" and table.verdict.tolist() == ["signal-like", "noise-like"]
    assert json.loads((tmp_path / "notes.json").read_text())["format_version"] == 2

    # That server was killed. Another one finds everything.
    shutil.copytree(tmp_path, folder / "notes", dirs_exist_ok=True)
    again = open_tab(query)
    expect(again(".fv-my-note textarea")).to_have_value(NOTE)
    expect(again(".fv-my-verdict select")).to_have_value("noise-like")

    offline = open_tab("about:blank")
    offline.page.set_content(report.read_text())
    expect(offline("canvas").nth(6)).to_be_attached()
    offline.says(r"=1\+1 <img", ".fv-typed")


def test_an_upload_serves_every_view_and_a_bad_one_harms_nothing(open_tab, tmp_path):
    main(["simulate", "--days", "20", "--glitches", "5", "--amplitude", "5e-25", "-o", str(tmp_path / "mine.h5")])
    (tmp_path / "cut.h5").write_bytes((tmp_path / "mine.h5").read_bytes()[:5000])
    tab = open_tab("view=data")
    tab.says("Simulated L1")
    tab.page.locator(".fv-drop input").set_input_files(tmp_path / "cut.h5")
    tab.says("cut.h5 is cut off", ".fv-problem")
    tab.page.locator(".fv-drop input").set_input_files(tmp_path / "mine.h5")
    tab.says(r"mine.h5 \(uploaded\)")
    assert float(tab.says(r"band, simulated.*e-24([\d.]+)%", ".fv-facts")[1]) > 0.05
    tab.set("glitch_sigma", 1000)
    tab.says(r"e-\d\d0\.000%", ".fv-facts")
    tab.set("glitch_sigma", 3.5)
    tab.click("Explore")
    tab.set("f1dot", "-8.34e-11")
    tab.says(r"Found 107\.442(09|10)")


def test_nothing_outside_the_data_folder_is_read(open_tab, folder):
    main(["simulate", "--days", "3", "-o", str(folder / "secret.h5")])
    (folder / "data" / "link.h5").symlink_to(folder / "secret.h5")
    (folder / "data" / "up").symlink_to(folder)
    for name in (
        "../secret.h5",
        "link.h5",
        "up/secret.h5",
        str(folder / "secret.h5"),
        "uploaded:../secret.h5",
        "../*.h5",
    ):
        tab = open_tab(f"view=data&data={quote(name)}")
        tab.says("outside the data folder", ".fv-problem")
        expect(tab(".fv-facts td")).to_have_count(0)
        tab.page.close()
    assert "link.h5" not in open_tab()(".fv-data").text_content()


def test_a_wide_search_opens_while_it_runs(open_tab, folder):
    data, results = folder / "data" / "wide.h5", folder / "data" / "results"
    main(["simulate", "--days", "20", "--amplitude", "5e-25", "--band", "107.3", "107.6", "-o", str(data)])
    main(
        [
            "search",
            str(data),
            "--ra",
            "178.37255",
            "--dec",
            "-33.43657",
            "--freq",
            "107.35",
            "107.55",
            "--f1dot",
            "-1e-10",
            "0",
            "-o",
            str(results),
        ]
    )
    late = sorted(results.glob("jobs/*.json"))[-1]
    moved = late.rename(folder / "late.json")
    tab = open_tab("view=data")
    tab.set("results", "results/")
    done, total = map(int, tab.says(r"(\d+) of (\d+) jobs done").groups())
    assert done == total - 1
    moved.rename(late)
    tab.says(f"{total} of {total} jobs")
    tab(".fv-candidates tbody tr").first.click()
    tab.says(r"Signal-like · 107\.44(21|20)")
