"""The Data view's layout."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from fivevec_core.search.significance import format_p
from fivevec_dashboards.controls import WIDE, Controls, section
from fivevec_dashboards.data.state import Contents, Searched, State
from fivevec_dashboards.elements import Layout, PlotCard, Table, Text, card, follow, grid, status
from fivevec_dashboards.markup import headline
from fivevec_dashboards.session import SEPARATOR
from fivevec_dashboards.shared_controls import data_select, simulation_controls, source_controls
from fivevec_dashboards.site import MAX_UPLOAD_BYTES, display_name

_FACTS = ("Detector", "Format", "Span (UTC)", "Band (Hz)", "Science time (days)", "Noise (1/√Hz)", "Removed")
_BAND_PLOTS = (
    ("Spectrum", "Averaged over all days. A spike is a line, or a star whose phase is removed."),
    ("Spectrogram", "One spectrum a day. Lines run level, stars curve with the orbit. Grey is a gap."),
    ("Weights", "The inverse of the noise variance: quiet hours count for more."),
    ("What cleaning removed", "Time cut out as glitches. Change the threshold under Cleaning."),
)


def layout(state: State) -> Layout:
    """Either a band's four plots, or a wide search's results."""
    lead = Text(headline("Reading…"), css_classes=["fv-headline", "fv-banner"])
    facts = Table(sizing_mode="stretch_width", margin=(0, 12, 8, 12), css_classes=["fv-facts"])
    plots = [PlotCard(*titles, span=3, tall="fv-shorter") for titles in _BAND_PLOTS]
    loudest = PlotCard("Loudest CR", "One point per sub-band. A loud one off the known lines is worth a look.", 3)
    limits = PlotCard("Upper limits", "The h₀ that 95% of orientations would lift above each sub-band's loudest outlier.", 3)
    candidates = Table(sizing_mode="stretch_width", margin=0, css_classes=["fv-scroll", "fv-candidates"])
    of_band = pn.Column(facts, grid(*plots), sizing_mode="stretch_width", margin=0)
    of_search = grid(loudest, limits, card("Candidates", "Click one to inspect it.", candidates, span=6))
    of_search.visible = False

    def show_contents(contents: Contents) -> None:
        of_band.visible, of_search.visible = True, False
        detail = "Every view now works on these data." + " Click a detector to see it." * (len(contents.facts) > 1)
        lead.markup = headline(state.session.data_label(), detail)
        facts.show(_FACTS, contents.facts, [row[0] for row in contents.facts].index(contents.detector))
        for plot, chart in zip(plots, contents.charts, strict=True):
            plot.show(chart)

    def show_search(searched: Searched) -> None:
        of_band.visible, of_search.visible = False, True
        edges, settings = searched.manifest["edges_hz"], searched.manifest["settings"]
        kind = "simulated data" if "scenario" in searched.manifest["source"] else "files"
        detail = f"{edges[0]:g} to {edges[-1]:g} Hz of {kind} · T_FFT = {settings['t_fft_days']} · {searched.manifest['templates']:,} templates"
        lead.markup = headline(f"Search {state.results}: {searched.done:,} of {searched.total:,} jobs done", detail)
        for plot, chart in zip((loudest, limits), searched.charts, strict=True):
            plot.show(chart)
        rows = [[number, f"{one['freq']:.7f}", f"{one['f1dot']:.4e}", f"{one['ra']:.4f}", f"{one['dec']:.4f}", f"{one['cr']:.1f}", format_p(one["log10_p_value"])] for number, one in enumerate(searched.candidates, 1)]
        candidates.show(["#", "f (Hz)", "ḟ (Hz/s)", "RA (°)", "Dec (°)", "CR", "p-value"], rows)

    facts.param.watch(lambda event: setattr(state, "shown", state.contents.facts[event.new][0]), "chosen")
    candidates.param.watch(lambda event: state.attempt(lambda: state.inspect(event.new)), "chosen")
    follow(state, "contents", show_contents)
    follow(state, "searched", show_search)
    results = pn.Column(lead, of_band, of_search, sizing_mode="stretch_width", margin=0)
    return Layout(_sidebar(state, Controls(state)), [status(state, results), results])


def _sidebar(state: State, controls: Controls) -> list[Any]:
    session, site = state.session, state.session.site

    def files() -> list[Any]:
        listing = site.listing()
        searches = [name for name in listing if site.is_search(name)]
        widgets = []
        if data := [name for name in listing if name not in searches]:
            chosen = [name for name in session.data.split(SEPARATOR) if name in data]
            picker = pmui.MultiChoice(label="Several files or folders", options={display_name(name): name for name in data}, value=chosen, **WIDE)
            picker.param.watch(lambda event: state.attempt(lambda: state.pick(event.new)), "value")
            widgets.append(picker)
        if searches:
            options = {"none": "", **{name: name for name in searches}}
            results = pmui.Select(label="Results of a wide search", options=options, value=state.results * (state.results in searches), size="small", css_classes=["fv-results"], **WIDE)
            results.param.watch(lambda event: setattr(state, "results", event.new), "value")
            state.param.watch(lambda event: results.param.update(value=event.new * (event.new in searches)), "results")
            widgets.append(results)
        drop = controls.upload("Drop files here, or browse", state.pick, multiple=True, sx={"py": 2.5, "borderStyle": "dashed"}, css_classes=["fv-drop"])
        hint = "" if site.data_dir else " For more, start fivevec with --data-dir."
        return [*widgets, drop, Text(f"SFT, SFDB, BSD, GWOSC, GWF, heterodyned or band files, up to {MAX_UPLOAD_BYTES // 10**6} MB.{hint}", css_classes=["fv-note"])]

    def reading() -> list[Any]:
        lines = controls.upload("Your line list", lambda names: setattr(state, "known_lines", names[0]))
        return [*controls.many("band_low band_high", "file_detector", "heterodyned_with", "segments", "channel", "window", "strain_factor"), lines]

    session.param.watch(lambda _: setattr(state, "results", "") if session.view == state.view else None, "data")
    return [
        data_select(controls),
        section("Files", files, opened=True),
        section("Cleaning", lambda: controls.many("glitch_sigma", "smoothing_hours"), opened=True),
        section("Band and reading", reading),
        section("Software injection", lambda: [*controls.many("amplitude", "f1dot"), *source_controls(controls)]),
        section("Simulated detector and noise", lambda: simulation_controls(controls)),
    ]
