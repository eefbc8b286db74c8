"""Inspect's layout."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from fivevec_core.errors import InputError
from fivevec_core.followup.inspection import VERDICTS
from fivevec_core.formats.notes import MAX_NOTE_LENGTH, Entry, as_csv
from fivevec_dashboards.controls import WIDE, Controls, buttons, download, section
from fivevec_dashboards.elements import Layout, PlotCard, Table, Text, card, follow, grid, status
from fivevec_dashboards.inspect import dossier as parts
from fivevec_dashboards.inspect.dossier import Dossier
from fivevec_dashboards.inspect.state import NO_VERDICT, State
from fivevec_dashboards.markup import headline
from fivevec_dashboards.shared_controls import data_select

_CHECKS = 7
_TABLE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": 0}


def layout(state: State) -> Layout:
    """The verdict on top, then the ladder, then the checks."""
    lead = Text(headline("Following up…"), css_classes=["fv-headline", "fv-banner"])
    stages, estimates, listed = (Table(clickable=clickable, css_classes=["fv-scroll", name], **_TABLE) for clickable, name in ((True, "fv-stages"), (False, "fv-estimates"), (True, "fv-list")))
    tf_map, sky, spins = PlotCard(*parts.MAP_TITLE), PlotCard(*parts.SKY_TITLE), PlotCard(*parts.SPIN_TITLE)
    checks = [PlotCard("Check", "", tall="fv-small") for _ in range(_CHECKS)]
    cards = grid(
        card("Stages", "CR should grow with T_FFT. Click a stage to see its pictures.", stages),
        sky,
        spins,
        card("Result", "From the coherent stage, with 1σ errors.", estimates),
        tf_map,
        card("List", "Keys: j next, k previous, 1 to 4 your verdict.", listed),
        *checks,
    )

    def show_stage(number: int) -> None:
        done = state.dossier.stages
        stages.show(parts.STAGE_HEADER, [stage.row for stage in done], number)
        if done:
            sky.show(done[number].sky, f"At T_FFT = {done[number].row[0]}, with f and ḟ refitted.")
            spins.show(done[number].spins, f"At T_FFT = {done[number].row[0]}, at the best position.")

    def show(dossier: Dossier) -> None:
        lead.markup = _headline(dossier)
        tf_map.show(dossier.tf_map)
        show_stage(len(dossier.stages) - 1)
        estimates.show([], dossier.estimates() if dossier.record else [])
        for plot in (sky, spins):
            plot.reveal(bool(dossier.stages))
        for plot in checks:
            plot.panel.visible = bool(dossier.checks)
        for plot, check in zip(checks, dossier.checks, strict=False):
            plot.panel[0].markup = parts.check_markup(check)
            if check.sketch:
                plot.show(parts.sketch_chart(check.sketch))
            plot.reveal(bool(check.sketch))
        show_list()

    def show_list(*_: Any) -> None:
        listed.show(["f (Hz)", "Verdict", "Yours", "Name, note"], [_row(entry) for entry in state.entries], state.current())

    for plot in checks:
        plot.panel.visible = False
    stages.param.watch(lambda event: show_stage(event.new), "chosen")
    listed.param.watch(lambda event: state.go_to(event.new), "chosen")
    follow(state, "dossier", show)
    follow(state, "entries", show_list)
    return Layout(_sidebar(state, Controls(state)), [status(state, cards), lead, cards])


def _sidebar(state: State, controls: Controls) -> list[Any]:
    def report() -> str:
        if not (state.dossier and state.dossier.record):
            raise InputError("The follow-up is not finished yet.")
        return parts.report_html(state.dossier, _mine(state, "my_verdict"), _mine(state, "note"))

    def listing() -> list[Any]:
        steps = buttons(controls.button("Previous (k)", lambda: state.step(-1)), controls.button("Next (j)", lambda: state.step(1)))
        saves = download("Report", "report.html", report), download("List", "candidates.csv", lambda: as_csv(state.entries))
        follow(state, "dossier", lambda dossier: saves[0].param.update(disabled=not dossier.record))
        return [*_annotation(state, controls), steps, controls.upload("Load a list or .par file", state.load), buttons(*saves)]

    def options() -> list[Any]:
        lines = controls.upload("Your line list", lambda names: setattr(state, "lines", names[0]))
        return [*controls.many("start_f2dot", "start_ref_time", "freq_radius f1dot_radius", "sky_radius", "stages", "angles", "notes"), lines]

    return [
        data_select(controls),
        section("Start", lambda: controls.many("start_freq", "start_f1dot", "start_ra start_dec"), opened=True),
        section("Your verdict", listing, opened=True),
        section("Region, stages and files", options),
    ]


def _annotation(state: State, controls: Controls) -> list[Any]:
    """The user's own verdict and note, which are saved at every change."""
    verdict = pmui.Select(label="Verdict", options=[NO_VERDICT, *VERDICTS], size="small", css_classes=["fv-my-verdict"], **WIDE)
    note = controls.blamable("note", pmui.TextAreaInput(label="Note", rows=2, max_length=MAX_NOTE_LENGTH, css_classes=["fv-note-input"], **WIDE))
    shown: list[Any] = [None]

    def save(name: str, value: str) -> None:
        if value != _mine(state, name):
            state.attempt(lambda: state.annotate(**{name: value}))

    def show(*_: Any) -> None:
        verdict.value = _mine(state, "my_verdict") or NO_VERDICT
        # While the same candidate is on show, the text box is ahead of the file, and must not be set back.
        if state.dossier and shown[0] != (here := (state.dossier.start, state.notes)):
            shown[0] = here
            note.param.update(value=_mine(state, "note"), value_input=_mine(state, "note"))

    verdict.param.watch(lambda event: save("my_verdict", "" if event.new == NO_VERDICT else event.new), "value")
    note.param.watch(lambda event: save("note", event.new or ""), "value_input")
    state.param.watch(show, ["entries", "dossier"])
    show()
    return [pn.Column(verdict, note, sizing_mode="stretch_width")]


def _mine(state: State, name: str) -> str:
    return str(state.entries[state.current()].get(name) or "") if state.current() >= 0 else ""


def _row(entry: Entry) -> list[str]:
    words = ", ".join(filter(None, (entry["name"], entry.get("note"))))
    return [f"{entry['freq']:.6f}", entry.get("verdict", ""), entry.get("my_verdict", ""), words[:80]]


def _headline(dossier: Dossier) -> str:
    if not dossier.record:
        stage = f"stage {len(dossier.stages) + 1}"
        return headline(f"Following up {dossier.start.spins[0]:.6f} Hz: {stage}…", dossier.data)
    found = dossier.record
    named = f": hardware injection {found['hardware_injection']}" if found["hardware_injection"] else ""
    lead = f"{found['verdict'].capitalize()}{named} · {found['freq']:.8f} Hz, {found['f1dot']:.4e} Hz/s"
    return headline(lead, f"{dossier.data} · {found['reason']}", parts.TONES.get(found["verdict"], ""))
