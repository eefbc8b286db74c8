"""The Data view's layout."""

from fivevec_core.search.significance import format_p
from fivevec_dashboards.controls import Controls, section
from fivevec_dashboards.data.state import Contents, Searched, State
from fivevec_dashboards.elements import Card, Layout, PlotCard, Table, follow, grid, lead, note, status
from fivevec_dashboards.markup import headline
from fivevec_dashboards.nodes import Node, box
from fivevec_dashboards.session import SEPARATOR
from fivevec_dashboards.shared_controls import data_select, simulation_section, source_controls
from fivevec_dashboards.site import MAX_UPLOAD_BYTES

_FACTS = ("Detector", "Format", "Span (UTC)", "Band (Hz)", "Science time (days)", "Noise (1/√Hz)", "Removed")
_BAND_PLOTS = (
    ("Spectrum", "Averaged over all days. A spike is a line, or a star whose phase is removed."),
    ("Spectrogram", "One spectrum a day. Lines run level, stars curve with the orbit. Grey is a gap."),
    ("Weights", "The inverse of the noise variance: quiet hours count for more."),
    ("What cleaning removed", "Time cut out as glitches. Change the threshold under Cleaning."),
)


def layout(state: State) -> Layout:
    """Either a band's four plots, or a wide search's results."""
    top = lead("Reading…")
    facts = Table("fv-facts", lambda row: setattr(state, "shown", state.contents.facts[row][0]))
    plots = [PlotCard(*titles, span=3, tall="fv-shorter") for titles in _BAND_PLOTS]
    loudest = PlotCard("Loudest CR", "One point per sub-band. A loud one off the known lines is worth a look.", 3)
    limits = PlotCard(
        "Upper limits", "The h₀ that 95% of orientations would lift above each sub-band's loudest outlier.", 3
    )
    candidates, of_band = Table("fv-scroll fv-candidates", state.inspect), box(facts, grid(*plots))
    of_search = grid(loudest, limits, Card("Candidates", "Click one to inspect it.", candidates, span=6))
    of_search.visible = False

    def show_contents(contents: Contents) -> None:
        of_band.visible, of_search.visible = True, False
        detail = "Every view now works on these data." + " Click a detector to see it." * (len(contents.facts) > 1)
        top.set(markup=headline(state.session.data_label(), detail))
        facts.show(_FACTS, contents.facts, [row[0] for row in contents.facts].index(contents.detector))
        for plot, chart in zip(plots, contents.charts, strict=True):
            plot.show(chart)

    def show_search(searched: Searched) -> None:
        of_band.visible, of_search.visible = False, True
        edges, settings = searched.manifest["edges_hz"], searched.manifest["settings"]
        kind = "simulated data" if "scenario" in searched.manifest["source"] else "files"
        detail = (
            f"{edges[0]:g} to {edges[-1]:g} Hz of {kind} · T_FFT = {settings['t_fft_days']} "
            f"· {searched.manifest['templates']:,} templates"
        )
        top.set(markup=headline(f"Search {state.results}: {searched.done:,} of {searched.total:,} jobs done", detail))
        for plot, chart in zip((loudest, limits), searched.charts, strict=True):
            plot.show(chart)
        rows = [
            [
                number,
                f"{one['freq']:.7f}",
                f"{one['f1dot']:.4e}",
                f"{one['ra']:.4f}",
                f"{one['dec']:.4f}",
                f"{one['cr']:.1f}",
                format_p(one["log10_p_value"]),
            ]
            for number, one in enumerate(searched.candidates, 1)
        ]
        candidates.show(["#", "f (Hz)", "ḟ (Hz/s)", "RA (°)", "Dec (°)", "CR", "p-value"], rows)

    follow(state, "contents", show_contents)
    follow(state, "searched", show_search)
    return Layout(_sidebar(state, Controls(state)), status(state, top, of_band, of_search))


def _sidebar(state: State, controls: Controls) -> list[Node]:
    session, site = state.session, state.session.site

    def files() -> list[Node]:
        listing = site.listing()
        searches = [name for name in listing if site.is_search(name)]
        widgets = []
        if data := [name for name in listing if name not in searches]:
            picker = controls.field(
                "select",
                "files",
                "Several files or folders",
                [],
                lambda names: state.pick(list(map(str, names))),
                multiple=True,
                options=[(name, name) for name in data],
                help="Hold Ctrl or Shift to choose more than one.",
            )
            follow(
                session,
                "data",
                lambda names: picker.set(value=[name for name in data if name in names.split(SEPARATOR)]),
            )
            widgets.append(picker)
        if searches:
            options = [("", "none"), *((name, name) for name in searches)]
            results = controls.field(
                "select",
                "results",
                "Results of a wide search",
                "",
                lambda name: setattr(state, "results", str(name)),
                options=options,
            )
            follow(state, "results", lambda name: results.set(value=name))
            widgets.append(results)
        drop = controls.upload("Drop files here, or browse", state.pick, multiple=True, classes="fv-drop")
        hint = "" if site.data_dir else " For more, start fivevec with --data-dir."
        return [
            *widgets,
            drop,
            note(f"SFT, SFDB, BSD, GWOSC, GWF, heterodyned or band files, up to {MAX_UPLOAD_BYTES // 10**6} MB.{hint}"),
        ]

    def reading() -> list[Node]:
        lines = controls.upload("Your line list", lambda names: setattr(state, "known_lines", names[0]))
        return [
            *controls.many(
                "band_low band_high",
                "file_detector",
                "heterodyned_with",
                "segments",
                "channel",
                "window",
                "strain_factor",
            ),
            lines,
        ]

    session.param.watch(lambda _: setattr(state, "results", "") if session.view == state.view else None, "data")
    return [
        data_select(controls),
        section("Files", *files(), opened=True),
        section("Cleaning", *controls.many("glitch_sigma", "smoothing_hours"), opened=True),
        section("Band and reading", *reading()),
        section("Software injection", *[*controls.many("amplitude", "f1dot"), *source_controls(controls)]),
        simulation_section(controls),
    ]
