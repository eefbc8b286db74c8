"""Inspect, in Chromium."""

import json
import shutil

import pandas as pd
from playwright.sync_api import expect
from support.browser import server

NOTE = "=1+1 <img src=x onerror=alert(1)>"
QUICK = "view=inspect&sky_radius=0"


def write_list(path, freqs, **columns):
    fixed = {"f1dot": -8.34e-11, "ra_deg": 178.37255, "dec_deg": -33.43657, "ref_time": 1253764818}
    pd.DataFrame({"freq": freqs, **fixed, **columns}).to_csv(path, index=False)
    return path


def test_stepping_through_a_list_keeps_verdicts_and_notes_past_a_crash(open_tab, folder, tmp_path):
    with server("--notes-dir", tmp_path, log=tmp_path / "log") as (_, address):
        tab = open_tab(f"{address}?{QUICK}")
        tab.upload(".fv-sidebar .fv-upload", write_list(tmp_path / "list.csv", [107.4421, 107.4441]))
        tab.says("signal-like", ".fv-list")
        tab.page.keyboard.press("j")
        reason = tab.says("Noise-like.*")[0]
        assert "fades" not in reason and "level comb" not in tab.text(".fv-main")
        box = tab.card("Evidence and checks").bounding_box()
        assert box["y"] + box["height"] <= 768
        tab.page.keyboard.press("3")
        tab.set("my_note", NOTE)
        tab.says(r"noise-likenoise-like=1\+1 <img", ".fv-list")
        report = shutil.copy(tab.download("Save report"), tmp_path / "report.html")
        table = pd.read_csv(tab.download("Save list"))
        query = tab.page.url.split("?")[1]
        tab.page.goto("about:blank")
    assert table.note[1] == f"'{NOTE}" and table.verdict.tolist() == ["signal-like", "noise-like"]
    assert json.loads((tmp_path / "notes.json").read_text())["format_version"] == 3

    # That server was killed. Another one finds everything.
    shutil.copytree(tmp_path, folder / "notes", dirs_exist_ok=True)
    again = open_tab(query)
    expect(again(".fv-my-note textarea")).to_have_value(NOTE)
    expect(again(".fv-my-verdict select")).to_have_value("noise-like")

    offline = open_tab("about:blank")
    requests = []
    offline.page.on("request", lambda request: requests.append(request.url))
    offline.page.goto(report.as_uri())
    expect(offline(".bk-Canvas").nth(6)).to_be_attached()
    offline.says(r"=1\+1 <img", ".typed")
    offline.says(
        r"scenario paper-demo[\s\S]*fivevec follow-up --scenario paper-demo[\s\S]*fivevec \d.* on 20\d\d-", "main"
    )
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]


def test_verdicts_land_on_their_rows_however_fast_and_whatever_fails(open_tab, tmp_path):
    freqs = [107.4421, 300.0, *(round(107.4405 + 1e-4 * step, 4) for step in range(38) if step != 16), 107.4400]
    scores = [(7 * number) % 40 for number in range(40)]
    tab = open_tab(f"{QUICK}&notes=fast")
    tab.upload(".fv-sidebar .fv-upload", write_list(tmp_path / "list.csv", freqs, **{"<i>my score": scores}))
    tab.says("1 of 40", ".fv-list-card")
    tab(".fv-headline").click()
    tab.page.keyboard.type("1j2j3j4j")
    tab.says("5 of 40", ".fv-list-card")
    tab.page.keyboard.type("kkk")
    tab.says("300.000000 Hz was not followed up")
    expect(tab(".fv-checks")).to_have_count(0)
    tab.page.keyboard.type("4")
    expect(tab(".fv-my-verdict select")).to_have_value("inconclusive")
    saved = pd.read_csv(tab.download("Save list"), keep_default_na=False)
    assert saved.my_verdict[:5].tolist() == ["signal-like", "inconclusive", "noise-like", "inconclusive", ""]
    assert saved["<i>my score"].tolist() == scores

    # Sorted by the user's own column, j follows the rows as they are shown, and the row stays in view.
    tab(".fv-list .tabulator-col-title:text-is('<i>my score')").click()
    tab.says("8 of 40", ".fv-list-card")
    tab.page.keyboard.type("j" * 11)
    tab.says("19 of 40", ".fv-list-card")
    tab.says(f"{freqs[scores.index(18)]:.7f}", ".fv-list .tabulator-selected")
    expect(tab(".fv-list .tabulator-selected")).to_be_in_viewport(ratio=0.9)
    tab.set("only", "inconclusive")
    tab.says("of 3, with 37 filtered out", ".fv-list-card")


def test_two_tabs_that_write_one_note_both_keep_theirs(open_tab):
    tab = open_tab(f"{QUICK}&notes=two")
    other = open_tab(f"{QUICK}&notes=two", beside=tab)
    for one in (tab, other):
        one.says("Signal-like")
    tab.set("my_note", "from the first")
    tab.says("from the first", ".fv-list")
    other(".fv-my-note textarea").press_sequentially("from the second")
    other.says("Another tab has written a note")
    other(".fv-my-note textarea").blur()
    expect(other(".fv-my-note textarea")).to_have_value("from the first\nfrom the second")


def test_tabs_that_are_opened_at_once_share_one_name(open_tab, url):
    slow = open_tab("about:blank")
    held = []
    slow.page.route("**/bokeh.min.js*", lambda route: held.append(route))
    quick = open_tab("about:blank", beside=slow)
    slow.page.goto(f"{url}?view=learn&lesson=glossary", wait_until="commit")
    quick.page.goto(slow.page.url)
    quick.says("Glossary", "h1")
    name = quick(".fv-owner input").input_value()
    held[0].continue_()
    expect(slow(".fv-owner input")).to_have_value(name)
    assert slow.page.evaluate("document.cookie") == f"fivevec_owner={name}"


def test_two_students_with_one_challenge_keep_their_own_verdicts(open_tab):
    first = open_tab(f"{QUICK}&data=challenge:easy-7k2m")
    first.set("my_verdict", "signal-like")
    first.says("signal-like", ".fv-list")
    second = open_tab(first.page.url)
    second.says("blind challenge")
    expect(second(".fv-my-verdict select")).to_have_value("none yet")
    second.set("my_verdict", "instrumental")
    second.says("instrumental", ".fv-list")
    first.page.reload()
    expect(first(".fv-my-verdict select")).to_have_value("signal-like")
