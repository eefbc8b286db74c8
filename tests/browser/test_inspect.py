"""Inspect, in Chromium."""

import json
import shutil

import pandas as pd
from playwright.sync_api import expect
from support import writers
from support.browser import server
from support.lists import saved, write_list

import fivevec_core as fv

NOTE = "=1+1 <img src=x onerror=alert(1)>"
QUICK = "view=inspect&sky_radius=0"
HELD = "view=inspect&sky_radius=0&f1dot_radius=0&freq_radius=0&off_source=0&stages=30"
BOX = ".fv-my-note textarea"


def test_stepping_through_a_list_keeps_verdicts_and_notes_past_a_crash(open_tab, folder, tmp_path):
    with server("--notes-dir", tmp_path, log=tmp_path / "log") as (_, address):
        tab = open_tab(f"{address}?{QUICK}")
        tab.upload(".fv-sidebar .fv-upload", write_list(tmp_path / "list.csv", [107.4421, 107.4441]))
        tab.says("signal-like", ".fv-list")
        tab.page.keyboard.press("j")
        tab.says(r"Noise-like · 107\.444\d+ Hz.* h₀ < \S+ at 95%.*favour noise")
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
    table = saved(tab)
    assert table.my_verdict[:5].tolist() == ["signal-like", "inconclusive", "noise-like", "inconclusive", ""]
    assert table["<i>my score"].tolist() == list(map(str, scores))

    # Sorted by the user's own column, j follows the rows as they are shown, and the row stays in view.
    tab(".fv-list th button:text-is('<i>my score')").click()
    tab.says("8 of 40", ".fv-list-card")
    tab.page.keyboard.type("j" * 11)
    tab.says("19 of 40", ".fv-list-card")
    tab.says(f"{freqs[scores.index(18)]:.7f}", ".fv-list [aria-current]")
    expect(tab(".fv-list [aria-current]")).to_be_in_viewport(ratio=0.9)
    tab.set("only", "inconclusive")
    tab.says("of 3, with 37 filtered out", ".fv-list-card")


def test_two_tabs_that_write_one_note_both_keep_theirs(open_tab):
    tab = open_tab(f"{QUICK}&notes=two")
    other = open_tab(f"{QUICK}&notes=two", beside=tab)
    for one in (tab, other):
        one.says("Signal-like")
    other(BOX).press_sequentially("from the")
    expect(tab(BOX)).to_have_value("from the")
    tab.set("my_note", "from the\nthe first's")
    other.says("the first's", ".fv-list")
    # The box that is being typed in has not been told.
    other.page.keyboard.type(" second")
    other.says("Another tab has written a note")
    expect(other(BOX)).to_have_value("from the second")
    other(BOX).blur()
    for one in (tab, other):
        expect(one(BOX)).to_have_value("from the second\nthe first's")


def test_notes_that_are_typed_ahead_of_a_slow_server_land_whole_on_their_rows(open_tab, tmp_path):
    tab = open_tab(f"{HELD}&notes=slow")
    tab.upload(".fv-sidebar .fv-upload", write_list(tmp_path / "list.csv", [107.4421, 107.4423, 107.4425, 107.4427]))
    tab.says("1 of 4", ".fv-list-card")
    tab.lag(1)
    keys = tab.page.keyboard
    tab(".fv-headline").click()
    for verdict, words in (("2", "first words matter"), ("3", "second row remark")):
        keys.type(f"j{verdict}n")
        keys.type(words, delay=80)
        keys.press("Escape")
    tab(".fv-list tbody tr").last.click()
    tab(BOX).press_sequentially("by a click", delay=150)
    tab("button:text('Step back')").click()
    expect(tab(BOX)).to_have_value("second row remark", timeout=500)
    table = saved(tab)
    assert table.note.tolist() == ["", "first words matter", "second row remark", "by a click"]
    assert table.my_verdict.tolist() == ["", "instrumental", "noise-like", ""]

    # Nor does an answer replace what is being typed in another box.
    tab(".fv-start-dec input").fill("-33.4")
    tab(".fv-list tbody tr").first.dispatch_event("click")
    tab.says("1 of 4", ".fv-list-card")
    expect(tab(".fv-start-dec input")).to_have_value("-33.4")


def test_the_older_of_two_tabs_exports_what_is_stored_and_its_verdict_counts(open_tab, tmp_path):
    older = open_tab(f"{HELD}&notes=older")
    older.upload(".fv-sidebar .fv-upload", write_list(tmp_path / "list.csv", [107.4421, 107.4423]))
    older.says("1 of 2", ".fv-list-card")
    older.set("my_verdict", "signal-like")
    newer = open_tab(older.page.url, beside=older)
    expect(newer(".fv-my-verdict select")).to_have_value("signal-like")
    older.lag(2)
    newer.page.keyboard.type("2jnfrom the newer")
    newer.says("instrumental.*from the newer", ".fv-list")
    older(".fv-headline").click()
    older.page.keyboard.press("1")
    table = saved(older)
    assert (table.my_verdict.tolist(), table.note[1]) == (["signal-like", ""], "from the newer")
    assert saved(newer).equals(saved(older))


def test_a_saved_list_loads_whole_with_both_rows_of_one_start(open_tab, tmp_path):
    columns = {"name": ["a", "b", "c"], "freq_err": [1e-6, 2e-6, 3e-6], "verdict": ["-odd", "", "x"], "2F": [9, 8, 7]}
    tab = open_tab(f"{HELD}&notes=first")
    tab.upload(".fv-sidebar .fv-upload", write_list(tmp_path / "list.csv", [107.4421, 107.4421, 107.4425], **columns))
    tab.says("signal-like", ".fv-list")
    tab.page.keyboard.type('j4n-two, "lines"\nof it')
    tab.says("2 of 3.*signal-like.*signal-likeinconclusive.*of it", ".fv-list-card")
    file = shutil.copy(tab.download("Save list"), tmp_path / "saved.csv")
    again = open_tab(f"{HELD}&notes=second")
    again.upload(".fv-sidebar .fv-upload", file)
    again.says("1 of 3.*inconclusive.*of it", ".fv-list-card")
    assert "listed_" not in again.text(".fv-list").replace("listed_verdict", "")
    before, after = pd.read_csv(file, keep_default_na=False, dtype=str), saved(again)
    assert after.note.tolist() == ["", '\'-two, "lines"\nof it', ""]
    # The first row was followed up anew, with the number of templates that the file gives it.
    told = ["found_with", "search_templates"]
    pd.testing.assert_frame_equal(after.drop(columns=told), before.drop(columns=told))


def test_a_par_file_is_held_and_its_limit_is_in_the_headline(open_tab, tmp_path):
    star = fv.scenario("noise").source
    (tmp_path / "star.par").write_text(writers.par(star))
    tab = open_tab("view=inspect&data=noise&notes=pulsar")
    tab.upload(".fv-sidebar .fv-upload", tmp_path / "star.par")
    limit = tab.says(rf"Noise-like · {star.spins[0]:.8f} Hz.* h₀ < (\S+) at 95%.*held at its start")[1]
    stranger = open_tab(tab.page.url.replace("notes=pulsar", "notes=other"))
    stranger.says(f"h₀ < {limit}")


def test_a_heavy_follow_up_asks_first(open_tab):
    tab = open_tab("view=inspect&half_width_mhz=100&freq_radius=0.1&sky_radius=0.1&f1dot_radius=1e-9")
    tab.says(r"may take up to about \d+.* (min|hours)", ".fv-ask")
    tab.says("is not followed up yet")
    expect(tab(".fv-busy")).to_have_count(0)
    tab.click("Run it")
    tab.says("Following up")
    expect(tab(".fv-ask")).to_have_count(0)
    tab.click("Learn")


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
    assert slow.page.evaluate("document.cookie").startswith(f"fivevec_owner={name}%20")


def test_two_students_with_one_challenge_keep_their_own_verdicts(open_tab):
    first = open_tab(f"{QUICK}&data=challenge:easy-7k2m")
    first.set("my_verdict", "signal-like")
    first.says("signal-like", ".fv-list")
    second = open_tab(first.page.url)
    second.says("blind challenge")
    expect(second(".fv-my-verdict select")).to_have_value("")
    second.set("my_verdict", "instrumental")
    second.says("instrumental", ".fv-list")
    first.page.reload()
    expect(first(".fv-my-verdict select")).to_have_value("signal-like")
