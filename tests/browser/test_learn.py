"""Learn and the first minute: the course, the figures, the tour, and a class's challenge."""

import csv
import re
import shutil

import pytest
from playwright.sync_api import expect
from support.browser import server
from support.needs import ROOT

from fivevec_core.tasks.challenges import challenge
from fivevec_dashboards.views.learn.course import TEXTS, short_title
from fivevec_plots import FIGURES, LESSONS

CLAIM = ".fv-claim"


def is_in_view(tab, selector):
    size = tab.page.viewport_size
    boxes = [one.bounding_box() for one in tab(selector).all()]
    return boxes and all(0 <= box["y"] < box["y"] + box["height"] <= size["height"] for box in boxes)


def test_next_leads_through_every_lesson_with_its_controls_and_plots_in_view(open_tab):
    tab = open_tab("view=learn")
    before = tab.says("part is 2.1", CLAIM)
    earth = tab(".earth").bounding_box()
    tab.set("days_summed", 190)
    expect(tab(CLAIM)).not_to_contain_text(before[0])
    assert tab(".earth").bounding_box()["x"] > earth["x"] + 100
    for name in LESSONS:
        tab.says(re.escape(TEXTS[name]["title"]), "h1")
        tab.says(r"\d", CLAIM)
        expect(tab(".fv-exhibit canvas").first).to_be_visible()
        assert tab("math[display=block]").bounding_box()["height"] > 12 and "\\" not in tab.text(".fv-prose")
        assert is_in_view(tab, ".fv-exhibit"), name
        tab("a:text('Next')").click()
    tab.says("A blind challenge", "h1")
    tab.page.go_back()
    tab.says("whole sky", "h1")
    tab(".fv-word:text('spin-down')").click()
    tab.says("^spin-down How fast", ".fv-predict")
    assert "days_summed=190" in tab.page.url


def test_links_keep_the_look_the_lesson_the_place_in_it_and_a_challenge(open_tab):
    tab = open_tab("view=learn&lesson=star-or-line&culprit=a+line&strength=2&large=1&theme=dark&data=challenge:easy-3")
    cr = float(tab.says(r"has CR (\d+)", CLAIM)[1])
    tab(".fv-predict summary").click()
    tab(".fv-predict summary").hover()
    tab.page.mouse.wheel(0, 1000)
    tab.page.wait_for_function("document.querySelector('main').scrollTop > 50")
    word = tab(".fv-prose .fv-word").last
    word.hover()
    top = tab.page.evaluate("document.querySelector('main').scrollTop")
    word.click()
    tab.says("Glossary", "h1")
    tab.page.go_back()
    tab.page.wait_for_function(f"Math.abs(document.querySelector('main').scrollTop - {top}) < 2")

    tab("a:text('Open this in Explore')").click()
    assert float(tab.says(r"On a line.*CR ([\d.]+)")[1]) == pytest.approx(cr, rel=0.35)
    tab.has_address(large="1", theme="dark", lesson="star-or-line", data="line")
    tab.says("easy-3 still waits", ".fv-challenge")
    tab.click("Back to the hunt")
    tab.says("blind challenge easy-3")
    tab.click("Learn")
    tab.says(re.escape(TEXTS["star-or-line"]["title"]), "h1")


def test_every_figure_of_the_paper(open_tab):
    tab = open_tab("view=learn&lesson=figure-1&figure_trials=10")
    expect(tab(".fv-scheme a")).to_have_count(len(LESSONS))
    tab.click("The paper's figures")
    for name in FIGURES:
        tab.set("figure", short_title(name))
        tab.says(f"Figure {name.split('-')[1]}:", "h1")
        expect(tab(".fv-plot canvas").first).to_be_visible()
        assert tab(".fv-lesson-controls .fv-field").count()
        if name == "figure-3":
            tab.set("figure_length", 5)
        if name == "figure-4":
            tab.has_address(lesson=name, figure_length="5")
    tab.click("Enlarge or save")
    with tab.page.expect_download() as saved:
        tab.click("Save SVG")
    assert saved.value.suggested_filename == "figure-12.svg"


def test_the_tour_points_at_each_plot_and_can_be_dismissed_for_good(open_tab):
    tab = open_tab()
    tab.says("We hid a neutron star.* in 363 days of simulated data.*stands out")
    tab.click("New here?")
    while True:
        target = tab(".fv-tour section").get_attribute("data-target")
        expect(tab(f".{target}")).to_have_css("outline-style", "solid")
        if not tab(".fv-tour [data-does=next]").count():
            break
        tab.click("Next")
    tab("a:text('Go to the lessons')").click()
    tab.says("Continuous gravitational waves", "h1")
    again = open_tab(beside=tab)
    again.says("Found")
    assert not again(".fv-welcome").count()


def first_code(level, answer):
    return next(code for number in range(99) if challenge(code := f"{level}-{number}").answer == answer)


@pytest.fixture(scope="module")
def classroom(tmp_path_factory):
    """A shared server's address, its lecturer's key, and its folder, which holds notes of whoever runs it."""
    folder = tmp_path_factory.mktemp("class")
    for name in ("notes", "private"):
        shutil.copy(ROOT / "tests" / "stored" / "notes-2.json", folder / f"{name}.json")
    with server("--notes-dir", folder, "--prefix", "/cw", log=folder / "log") as (process, address):
        yield address, process.stdout.readline().split()[-1], folder


def test_a_click_answers_the_challenge_and_only_the_lecturer_sees_the_score(classroom, open_tab):
    address, key, _ = classroom
    code = first_code("easy", "a star")
    star, tab, frames = challenge(code).case.source, open_tab(f"{address}?view=learn&lesson=challenge"), []
    tab.page.on("websocket", lambda socket: socket.on("framereceived", lambda frame: frames.append(str(frame))))
    tab.page.reload()
    other = open_tab(f"{address}?view=learn&lesson=glossary", beside=tab)
    other.set("owner", "Ana & José")
    other.page.wait_for_function("() => document.cookie.includes('Jos')")
    tab(".fv-code input").click()
    tab.set("code", code)
    tab.click("Hunt in Explore")
    tab.says(tab.says(r"Found ([\d.]+) Hz")[1], ".fv-challenge")
    secrets = repr(star.spins[0])[:13], f"{star.amplitude:.3g}", repr(star.cos_iota)[:6], "It was", key
    assert frames and not any(secret in text for secret in secrets for text in (*frames, tab.page.url))
    tab.click("Copy as command")
    tab.says("would give the challenge's answer away", ".fv-problem")
    tab.click("It is a star")
    tab.says(f"100 of 100 points. It was a star at {star.spins[0]:.7f}", ".fv-challenge")

    lecturer = open_tab(f"{address}?view=learn")
    lecturer.says(r"\d", CLAIM)
    lecturer.click("For the lecturer")
    lecturer.set("key", "guess")
    lecturer.says("not the key", ".fv-problem")
    assert not lecturer(".fv-class table").count()
    lecturer.set("key", key)
    lecturer.says("Ana & José", ".fv-class")
    with lecturer.download("Save as CSV").open(encoding="utf-8-sig") as file:
        rows = {row["name"]: row for row in csv.DictReader(file)}
    row = rows["Ana & José"]
    assert (row[code], row["score"], row[f"Lesson {short_title('waves')}"]) == ("100", "100", "")
    assert lecturer(".fv-owner input").input_value() not in rows and key not in lecturer.page.url


def test_a_student_gets_neither_the_hosts_notes_nor_the_lecturers(classroom, open_tab):
    address, *_ = classroom
    held = f"{address}?view=inspect&sky_radius=0&f1dot_radius=0&freq_radius=0&off_source=0&stages=30"
    lecturer = open_tab(held)
    lecturer.set("my_note", "the exam's answer")
    lecturer.says("exam", ".fv-list")
    lecturer.unfold("Reading and keeping lists")
    lecturer.set("owner", "Dr Noether")
    lecturer.says("Dr Noether", ".fv-note details")
    lecturer("summary:text('another browser')").click()
    with_code = lecturer.says(r"Dr Noether #\w+", ".fv-note code")[0]

    student = open_tab(f"{held}&notes=notes")
    student.unfold("Reading and keeping lists")
    for name in ("notes", "private", "Notes", ""):
        student.set("notes", name)
        student.has_address(notes=name or None)
        student.says("Signal-like")
        assert not student(".fv-list").count()
    guest = student(".fv-owner input").input_value()
    for name, refusal in (("dr noether", "is taken"), ("J. Smith", "60 letters"), ("Dr Noether #00000000", "is taken")):
        student.set("owner", name)
        student.says(f"{refusal}.*You are still {guest}", ".fv-owner")
        assert not student(".fv-list").count()
    student.page.context.add_cookies([{"name": "fivevec_owner", "value": "Dr%20Noether", "url": address}])
    student.page.reload()
    student.says("You are a guest here", ".fv-problem")
    student.unfold("Reading and keeping lists")
    student.set("owner", with_code)
    student.says("exam", ".fv-list")


def test_a_refused_name_loses_no_progress_and_a_failed_save_is_told(classroom, open_tab):
    address, _, folder = classroom
    tab = open_tab(f"{address}?view=learn&lesson=glossary")
    guest = tab(".fv-owner input").input_value()
    tab.set("owner", "J. Smith")
    tab.says("You are still", ".fv-owner")
    tab.click(short_title("waves"))
    tab.says(r"\d", CLAIM)
    record = folder / ".class" / f"{guest}.json"
    assert "waves" in record.read_text()
    record.write_text("{")
    tab.click(short_title("doppler"))
    tab.says(f"{guest}.json is cut off", ".fv-remark")
    record.unlink()


def test_the_candidate_that_is_handed_in_is_the_one_on_show(open_tab):
    code = first_code("easy", "a star")
    tab = open_tab(f"data=challenge:{code}")
    best = tab.says(r"Found ([\d.]+) Hz")[1]
    tab.page.keyboard.type("jjjj")
    fifth = tab.says(r"Candidate 5: ([\d.]+) Hz")[1]
    tab.has_address(candidate="5")
    tab.page.reload()
    tab.says(f"Candidate 5: {fifth}")
    tab.click("Inspect")
    tab.has_address(view="inspect")
    assert float(tab(".fv-start-freq input").input_value()) == pytest.approx(float(fifth), abs=1e-6)
    tab.page.go_back()
    tab.says(f"on show: {fifth}", ".fv-challenge")

    tab.click("Learn")
    tab.click("Blind challenge")
    tab.set("answer_freq", f"{best}x")
    tab.click("Reveal the truth")
    tab.says("Nothing was handed in", ".fv-problem")
    tab.click("Explore")
    tab.click("It is a star")
    points = int(tab.says(r"(\d+) of 100 points", ".fv-challenge")[1])
    assert 50 <= points <= 70

    tab.page.reload()
    tab.says(f"{points} of 100 points", ".fv-challenge")
    tab.says("Candidate 5")
    tab.page.keyboard.type("kkkk")
    tab.says(f"Found {best}")
    tab.click("It is a star")
    tab.says(
        f"challenge. {points} of 100 points.*Only the first answer counts; your last would have had 100",
        ".fv-challenge",
    )


def test_an_artefact_is_a_loud_candidate_that_inspect_unmasks(open_tab):
    tab = open_tab(f"data=challenge:{first_code('medium', 'an artefact')}")
    tab.says(r"^Found.*stands out")
    expect(tab(".fv-candidates tbody tr").first).to_be_visible()
    assert not re.search("on a line|owed to a line|Lines left", tab.text(".fv-main"), re.IGNORECASE)
    tab.click("Inspect")
    tab.says("^Instrumental")
    tab.click("It is an artefact")
    tab.says("100 of 100 points", ".fv-challenge")
