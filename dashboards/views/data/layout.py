"""The Data view's layout."""

from typing import Any

import pandas as pd
import panel as pn
from panel.viewable import Viewable

from fivevec_core.words import format_date
from fivevec_dashboards.runtime.site import MAX_UPLOAD_BYTES, split_names
from fivevec_dashboards.views.data.state import Contents, DataState, Searched
from fivevec_dashboards.widgets.cards import Card, PlotCard, in_one_go
from fivevec_dashboards.widgets.controls import Controls, buttons
from fivevec_dashboards.widgets.layouts import Layout, box, follow, grid, section, small_print
from fivevec_dashboards.widgets.shared_controls import (
    data_select,
    line_list_upload,
    orientation_controls,
    simulation_section,
)
from fivevec_dashboards.widgets.tables import Table, candidates_frame

_TITLES = ("Spectrum", "Spectrogram", "Weights", "What cleaning removed")
# For the spectrum and the spectrogram, by whether a star's phase has been removed from the data.
_CAPTIONS = {
    False: (
        "Averaged over all days. A spike is a line; a star is spread by its Doppler shift.",
        "One spectrum a day. Lines run level, and stars curve with the orbit. Grey is a gap.",
    ),
    True: (
        "Averaged over all days. These data are Doppler-corrected, so their star would be a spike.",
        "Doppler-corrected: the star runs level, and lines curve with the orbit. Grey is a gap.",
    ),
}
_DAY_S = 86400


def data_layout(state: DataState) -> Layout:
    """Either a band's four plots, or a wide search's results."""
    controls = Controls(state)
    return Layout(_sidebar(state, controls), [_of_band(state, controls), _of_search(state, controls)])


def _of_band(state: DataState, controls: Controls) -> Viewable:
    def show_detector(row: int) -> None:
        state.shown = state.contents.description.detectors[row].record["detector"]

    facts = Table("fv-facts", lambda row: controls.act(lambda: show_detector(row)), is_sortable=False)
    cards = [PlotCard(state.session, title, classes="fv-shorter") for title in _TITLES]
    panel = box(facts, grid(*(card.panel for card in cards)))

    @in_one_go
    def show(contents: Contents | None) -> None:
        panel.visible = contents is not None
        if contents is None:
            return
        records = [one.record for one in contents.description.detectors]
        facts.fill(pd.DataFrame(map(_facts, records)), contents.place)
        own = records[contents.place]
        removed = "Time cut out as glitches." if own["cleaned_share"] else "Nothing was cut out as a glitch."
        captions = (
            *_CAPTIONS[bool(own["removed_model"])],
            "The inverse of the noise variance: quiet hours count for more.",
            f"{removed} Cleaning sets how loud one must be.",
        )
        for card, plot, caption in zip(cards, contents.plots, captions, strict=True):
            card.show(plot, caption)

    follow(state, "contents", show)
    return panel


def _facts(record: dict[str, Any]) -> dict[str, str]:
    start, end = record["span"]
    bands = ", ".join(f"{low:.4f} to {high:.4f}" for low, high in record["freq"])
    is_marked = record["simulated"] and record["files"]
    return {
        "Detector": record["detector"],
        "Format": record["format"] + (", simulated" if is_marked else ""),
        "Span (UTC)": f"{format_date(start)} to {format_date(end)}",
        "Band (Hz)": bands,
        "Science time (days)": f"{record['science_seconds'] / _DAY_S:.4g} of {(end - start) / _DAY_S:.4g}",
        "Noise (1/√Hz)": f"{record['asd']:.3g}" if record["asd"] else "",
        "Removed": f"{record['cleaned_share'] or 0:.3%}",
    }


def _of_search(state: DataState, controls: Controls) -> Viewable:
    def choose(number: int) -> None:
        controls.act(lambda: state.choose(number))

    captions = {
        "Loudest CR": "One point per sub-band. Click one to mark its candidate in the list.",
        "Upper limits": "The h₀ that 95% of orientations would lift above each sub-band's loudest outlier.",
    }
    cards = [PlotCard(state.session, *words, classes="fv-shorter", on_click=choose) for words in captions.items()]
    sky_caption = "Each patch is a coarse cell, and grey is not searched. Click a ring to mark its candidate."
    sky = PlotCard(state.session, "Loudest CR over the sky", sky_caption, span=6, on_click=choose)
    table = Table("fv-candidates", lambda number: controls.act(lambda: state.inspect(number)))
    inspect = controls.button("", state.inspect, primary=True)
    listing = Card(
        "Candidates",
        "Click one to inspect it, or step with j and k.",
        table,
        box(inspect, classes="fv-actions"),
        span=6,
    )
    panel = box(grid(*(card.panel for card in (sky, *cards, listing))))

    @in_one_go
    def show(searched: Searched | None) -> None:
        panel.visible = searched is not None
        if searched:
            sky.panel.visible = searched.sky_map is not None
            sky.show(searched.sky_map)
            for card, plot in zip(cards, searched.plots, strict=True):
                card.show(plot)
            caveats = [row for row in searched.progress.limits if row["complete"] and row["caveat"]]
            texts = ["At {freq_low:.2f} Hz {caveat}.".format(**row) for row in caveats[:1]]
            texts += [f"upper_limits.csv has all {len(caveats)} caveats."] if len(caveats) > 1 else []
            stars = f"They hold for {searched.progress.manifest.region.describe()}."
            cards[1].show(searched.plots[1], " ".join([*(texts or [captions["Upper limits"]]), stars]))
            table.fill(candidates_frame(searched.progress.candidates, with_position=True))
            mark(state.chosen)

    def mark(number: int) -> None:
        inspect.label = f"Inspect candidate {number}"
        if state.searched and state.searched.progress.candidates:
            table.mark(number)

    follow(state, "searched", show)
    follow(state, "chosen", mark)
    return panel


def _sidebar(state: DataState, controls: Controls) -> list[Viewable]:
    session = state.session

    def reading() -> list[Viewable]:
        inputs = box(*controls.many("band_low band_high", section="Band and reading"))
        unused = small_print("These apply to files. A wide search's data are read and cleaned as it read them.")

        def show(_: Any) -> None:
            inputs.visible = session.is_files and not (session.opened and session.opened.search)
            unused.visible = not inputs.visible

        follow(session, "opened", show)
        return [inputs, unused, line_list_upload(controls, "known_lines")]

    def injection() -> list[Viewable]:
        return [*controls.many("amplitude", "freq", "f1dot", "f2dot", "ra dec"), *orientation_controls(controls)]

    return [
        data_select(controls),
        section("Files", lambda: _files(state, controls), opened=True),
        section("Cleaning", lambda: controls.many(section="Cleaning"), opened=True),
        section("Band and reading", reading),
        section("Software injection", injection),
        simulation_section(controls),
    ]


def _files(state: DataState, controls: Controls) -> list[Viewable]:
    session = state.session
    site = session.site
    listing = site.listing()
    searches = [name for name in listing if site.is_search(name)]
    widgets = []
    if files := [name for name in listing if name not in searches and not site.is_campaign(name)]:
        help_text = "Hold Ctrl or Shift to choose more than one."
        picker = controls.field(
            pn.widgets.MultiSelect, "files", "Several files or folders", help_text, options=files, size=6
        )

        def in_use() -> list[str]:
            return [name for name in files if name in split_names(session.data)]

        follow(session, "data", lambda _: setattr(picker, "value", in_use()))
        controls.on_change(picker, lambda names: None if names == in_use() else state.pick(names))
        widgets.append(picker)
    if searches:
        options = {"none": "", **{name: name for name in searches}}
        results = controls.field(pn.widgets.Select, "results", "Results of a wide search", options=options)
        follow(
            state, "results", lambda name: results.param.update(options=options | {name or "none": name}, value=name)
        )
        controls.on_change(
            results, lambda name: None if name == state.results else state.param.update(results=name, chosen=1)
        )
        widgets.append(results)
    hint = f"SFT, SFDB, BSD, GWOSC, GWF, heterodyned or band files, up to {MAX_UPLOAD_BYTES // 10**6} MB."
    if not site.data_dir:
        hint += " For more, start fivevec with --data-dir."
    anyway = buttons(controls.button("Open it anyway, to set how it is read", lambda: state.use(state.refused_upload)))
    follow(state, "refused_upload", lambda settings: setattr(anyway, "visible", settings is not None))
    widgets += [
        controls.upload("Drop files here, or browse", state.take_upload, True, "fv-drop"),
        anyway,
        small_print(hint),
    ]
    if not site.shared:
        widgets.append(buttons(controls.button("Download real O1 data (2 MB)", state.fetch_sample)))
    return widgets
