"""The Data view, in Chromium."""

import shutil
from urllib.parse import quote

from playwright.sync_api import expect
from support import writers
from support.archive import sample_server
from support.browser import server

import fivevec_core as fv
from fivevec_cli.main import main


def test_an_upload_serves_every_view_and_a_bad_one_harms_nothing(open_tab, tmp_path):
    main(["simulate", "--days", "20", "--glitches", "5", "--amplitude", "5e-25", "-o", str(tmp_path / "mine.h5")])
    (tmp_path / "cut.h5").write_bytes((tmp_path / "mine.h5").read_bytes()[:5000])
    tab = open_tab("view=data")
    tab.says("the star runs level", ".fv-card:has-text('Spectrogram')")
    tab.upload(".fv-drop", tmp_path / "mine.h5")
    tab.says(r"^mine.h5 \(uploaded\)")
    tab.upload(".fv-drop", tmp_path / "cut.h5")
    tab.says("cut.h5 is cut off.*still mine.h5", ".fv-problem")
    assert tab.query["data"].endswith("mine.h5")
    tab.click("Open it anyway, to set how it is read")
    tab.says("cut.h5 .uploaded. could not be opened")
    tab.page.go_back()
    tab.says("Lines run level", ".fv-card:has-text('Spectrogram')")
    assert float(tab.says(r"band, simulated.*e-24([\d.]+)%", ".fv-facts")[1]) > 0.05
    tab.set("glitch_sigma", 1000)
    tab.says(r"e-\d\d0\.000%", ".fv-facts")
    tab.set("glitch_sigma", 3.5)
    tab.click("Explore")
    tab.set("f1dot", "-8.34e-11")
    tab.says(r"Found 107\.442(09|10)")


def test_uploads_whose_long_names_end_alike_are_both_read(open_tab, tmp_path):
    paths = [tmp_path / f"{detector}-{'x' * 70}.h5" for detector in ("H1", "L1")]
    for path in paths:
        main(["simulate", "--days", "5", "--detector", path.name[:2], "-o", str(path)])
    tab = open_tab("view=data")
    tab.upload(".fv-drop", *paths)
    tab.says("and 1 moreEvery")
    expect(tab(".fv-facts tbody tr")).to_have_count(2)
    assert [row[0] for row in tab.rows(".fv-facts")] == ["H1", "L1"]


def test_the_sample_button_gets_real_data_from_the_archive(open_tab, tmp_path):
    with (
        sample_server(tmp_path / "cache") as archive,
        server("--notes-dir", tmp_path, log=tmp_path / "log") as (_, url),
    ):
        tab = open_tab(f"{url}?view=data")
        tab.says("Simulated L1")
        archive.faults[min(archive.files)].extend([404] * 3)
        tab.click("Download real O1 data (2 MB)")
        tab.says("could not be fetched.*still Simulated L1", ".fv-problem")
        tab.click("Download real O1 data (2 MB)")
        tab.says("JPULSAR03_H1.* and 1 more")
        tab.says("H1.*L1", ".fv-facts")
        tab.click("Explore")
        tab.says(r"Found 108\.8571")
        tab.page.goto("about:blank")


def test_an_edited_segment_list_or_par_file_is_read_again(open_tab, folder):
    data = folder / "data"
    main(["simulate", "--days", "10", "--no-gaps", "--amplitude", "5e-25", "-o", str(data / "ten.h5")])
    start = int(fv.scenario("paper-demo").span_gps_s[0])
    star = fv.scenario("paper-demo").source
    (data / "good.seg").write_text(f"{start} {start + 8 * 86400}\n")
    (data / "star.par").write_text(writers.par(star))
    tab = open_tab("view=data&data=ten.h5&segments=good.seg&par=star.par")
    tab.says(r"\d(8(\.0\d*)?|7\.99\d) of", ".fv-facts")
    (data / "good.seg").write_text(f"{start} {start + 6 * 86400}\n")
    tab.says(r"\d(6(\.0\d*)?|5\.99\d) of", ".fv-facts")
    tab.click("Explore")
    tab.says("Searched.*Dec -33.43")
    (data / "star.par").write_text(writers.par(star) + "BINARY BT\nA1 1\nPB 1\nT0 58600\nA1_2 1\n")
    tab.says("orbit", ".fv-problem")
    tab.page.goto(f"{tab.page.url}&ignore_unmodelled=1")
    tab.says("star.par.*without.*orbit", ".fv-remark")


def test_a_saved_result_in_the_data_folder_hides_no_file(open_tab, folder):
    main(["simulate", "--days", "3", "-o", str(folder / "data" / "three.h5")])
    tab = open_tab()
    tab.unfold("Save")
    shutil.copy(tab.download("Save as JSON"), folder / "data" / "search.json")
    open_tab().says("three.h5", ".fv-data")


def test_nothing_outside_the_data_folder_is_read(open_tab, folder):
    main(["simulate", "--days", "3", "-o", str(folder / "secret.h5")])
    (folder / "data" / "link.h5").symlink_to(folder / "secret.h5")
    (folder / "data" / "up").symlink_to(folder)
    tab = open_tab(f"view=data&data={quote('../secret.h5')}")
    tab.says("outside the data folder", ".fv-problem")
    expect(tab(".fv-facts")).to_have_count(0)
    assert "link.h5" not in tab.text(".fv-data")


def test_a_wide_search_opens_while_it_runs_and_its_candidates_keep_their_noise(open_tab, folder, fivevec):
    results = folder / "data" / "results"
    data = "--scenario noise --seed 7 --detector H1,L1 --set data.scenario.days=30"
    found = fivevec.json(f"search {data} --freq 200 200.3 --f1dot -1e-11 0 --top 3 -o", results)["candidates"]
    late = sorted(results.glob("jobs/*.json"))[-1]
    moved = late.rename(folder / "late.json")
    tab = open_tab("view=data")
    tab.set("results", "results/")
    done, total = map(int, tab.says(r"(\d+) of (\d+) jobs done, and it has stopped").groups())
    assert done == total - 1 > 0
    moved.rename(late)
    tab.says(f"{total} of {total} jobs")

    marks = tab.plot("Loudest CR", "['x', 'y', 'candidate'].map(name => [...plot.renderers[0].data_source.data[name]])")
    freq, cr, number = max(zip(*marks, strict=True), key=lambda mark: mark[2])
    tab.page.mouse.click(*tab.point_at("Loudest CR", freq, cr))
    tab.says(f"{freq:.7f}", ".fv-candidates [aria-current]")
    tab.click(f"Inspect candidate {number}")
    tab.says("Simulated H1 and L1, scenario noise, as searched in results/")
    # In other noise the best of the few templates around it would be far lower.
    again = open_tab(f"{tab.page.url}&freq_radius=0&f1dot_radius=0&sky_radius=0")
    first_stage = float(again.says(r"T_FFT 3: CR ([\d.]+)", ".fv-ladder")[1])
    assert first_stage > 0.6 * found[number - 1]["cr"]
