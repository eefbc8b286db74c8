"""A follow-up as charts and text: what the page shows, and what an offline report holds."""

import html
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fivevec_core.data.band import Band
from fivevec_core.data.heterodyne import heterodyne
from fivevec_core.followup.evidence import Check
from fivevec_core.followup.inspection import SIGNAL, Inspection
from fivevec_core.followup.ladder import Stage
from fivevec_core.followup.pictures import sky_picture, spin_picture
from fivevec_core.physics.source import Source
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search.coarse import span_gps_s
from fivevec_core.search.grid import plan_grid
from fivevec_core.search.pictures import survey
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.version import VERSION
from fivevec_core.workers import Workers
from fivevec_dashboards.chart import BLUE, ORANGE, Chart, Layer, scaled, unit_for
from fivevec_dashboards.markup import asset, heading
from fivevec_dashboards.search_charts import map_charts

TONES = {
    "signal-like": "fv-good",
    "pass": "fv-good",
    "instrumental": "fv-bad",
    "fail": "fv-bad",
    "inconclusive": "fv-unsure",
}
STAGE_HEADER = ("T_FFT", "CR", "Peaks kept", "Templates")
MAP_TITLE = "Time-frequency map", "With this template's corrections, a star leaves a level comb."
SKY_TITLE = "CR over the sky (Figure 10)", "Around the best point, with f and ḟ refitted."
SPIN_TITLE = "CR over f and ḟ (Figure 11)", "Around the best point, at its position."


@dataclass(frozen=True, eq=False)
class StageView:
    """A finished stage's row in the table, and its two pictures."""

    row: tuple[object, ...]
    sky: Chart
    spins: Chart

    @classmethod
    def of(cls, stage: Stage) -> "StageView":
        """Draw a stage."""
        sky, spins = sky_picture(stage.best), spin_picture(stage.best)
        (angle, angle_name), (freq, freq_name), (f1dot, f1dot_name) = (
            unit_for(min(sky.x[1], sky.y[1])),
            unit_for(spins.x[1]),
            unit_for(spins.y[1]),
        )
        return cls(
            (stage.t_fft_days, f"{stage.best.cr:.1f}", len(stage.peaks), f"{stage.templates:,}"),
            Chart(
                f"Δλ ({angle_name} degrees)",
                f"Δβ ({angle_name} degrees)",
                image=scaled(sky, 0, angle, 0, angle),
                colour_label="Critical ratio",
            ),
            Chart(
                f"Δf ({freq_name} Hz)",
                f"Δḟ ({f1dot_name} Hz/s)",
                image=scaled(spins, 0, freq, 0, f1dot),
                colour_label="Critical ratio",
            ),
        )


@dataclass(frozen=True, eq=False)
class Dossier:
    """A follow-up, whole or under way, without the data behind it. `record` is its JSON object once it is done."""

    start: Source
    data: str
    tf_map: Chart
    stages: tuple[StageView, ...] = ()
    checks: Sequence[Check] = ()
    record: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls, inspection: Inspection, bands: Sequence[Band], data: str, stages: tuple[StageView, ...] = ()
    ) -> "Dossier":
        """A finished follow-up, with the map at the template that its verdict rests on.

        `stages` may be drawn already.
        """
        atoms, stages = inspection.evidence.atoms, stages or tuple(map(StageView.of, inspection.stages))
        tf_map = level_map(bands, Source(atoms.sky, atoms.model.spins, atoms.model.ref_time))
        return cls(inspection.start, data, tf_map, stages, inspection.checks, inspection.record())

    def estimates(self) -> list[tuple[str, str]]:
        """Names and values. Errors and amplitudes mean something only for a signal."""
        found, signal = self.record, self.record["verdict"] == SIGNAL
        rows = [
            ("f (Hz)", "freq", ".10f"),
            ("ḟ (Hz/s)", "f1dot", ".6e"),
            ("RA (°)", "ra", ".5f"),
            ("Dec (°)", "dec", ".5f"),
        ]
        rows += [("h₀", "h0", ".3e"), ("cos ι", "cos_iota", ".3f"), ("ψ (°)", "psi", ".1f")] * signal
        values = [
            (name, format(found[key], style) + f" ± {found[key + '_error']:.2g}" * signal) for name, key, style in rows
        ]
        rivals = [("Or f (Hz)", f"{freq:.10f}") for freq in found["rival_freqs"] if signal]
        return [*values, *rivals, ("At GPS", f"{found['ref_time']:.0f}")]


def level_map(bands: Sequence[Band], source: Source) -> Chart:
    """The time-frequency map with a template's own corrections applied."""
    span = span_gps_s(bands)
    t_fft_days = int(np.clip((span[1] - span[0]) / SIDEREAL_DAY_S / 4, 1, 3))
    grid = plan_grid(bands[0].detector, span, Region.around(source, sum(span) / 2, 0, 0), t_fft_days, Recipe())
    narrow = [heterodyne(band, source.model, 5e-4) for band in bands]
    return map_charts(survey(narrow, grid, 1, Workers(1)).anatomy, grid.freq.first)[-1]


def check_chart(check: Check) -> Chart | None:
    """A check's small plot, if it has one."""
    if (sketch := check.sketch) is None:
        return None
    layers = []
    for number, (label, values) in enumerate(sketch.curves.items()):
        colour = ORANGE if number else BLUE
        if sketch.labels:
            layers.append(
                Layer(
                    "bars", np.arange(len(values)) + 0.38 * (number - 0.5), values, label, colour, [0.36] * len(values)
                )
            )
        else:
            layers.append(
                Layer(
                    "dashed" if number else "line",
                    sketch.x,
                    np.maximum(values, 0.1) if sketch.logarithmic else values,
                    label,
                    colour,
                )
            )
    return Chart(
        sketch.x_label, sketch.y_label, layers, log_x=sketch.logarithmic, log_y=sketch.logarithmic, ticks=sketch.labels
    )


def check_markup(check: Check) -> str:
    """A check's title, outcome, number and sentence."""
    value = (
        ""
        if check.value is None
        else f"{check.value:.0%}"
        if check.unit.startswith(("of the", "largest"))
        else f"{check.value:.3g}"
    )
    number = f"<b>{value} {html.escape(check.unit)}.</b> " if value else ""
    return (
        f'<h2 class="fv-title"><span class="fv-chip {TONES.get(check.outcome, "")}">'
        f"{check.outcome.replace('-', ' ')}</span>"
        f'{html.escape(check.title)}</h2><div class="fv-caption fv-wrap">{number}{html.escape(check.explanation)}</div>'
    )


def report_html(dossier: Dossier, my_verdict: str = "", note: str = "") -> str:
    """One HTML file that needs no network."""
    import holoviews as hv  # These are slow to import, and only reports need them.
    from bokeh.embed import components
    from bokeh.resources import Resources

    last, found, start = dossier.stages[-1], dossier.record, dossier.start
    cards: list[tuple[str, Chart | None]] = [
        (heading(*titles), chart)
        for titles, chart in ((MAP_TITLE, dossier.tf_map), (SKY_TITLE, last.sky), (SPIN_TITLE, last.spins))
    ]
    cards += [(check_markup(check), check_chart(check)) for check in dossier.checks]
    script, plots = components([hv.render(chart.holoviews(380, 250), backend="bokeh") for _, chart in cards if chart])
    remaining = iter(plots)
    sections = [f"<section>{heading('Result')}{_table(('', ''), dossier.estimates())}</section>"]
    sections.append(
        f"<section>{heading('Stages')}{_table(STAGE_HEADER, [stage.row for stage in dossier.stages])}</section>"
    )
    if my_verdict or note:
        sections.append(
            f"<section>{heading('The analyst')}<p><b>{html.escape(my_verdict)}</b></p><p "
            f"class=fv-typed>{html.escape(note)}</p></section>"
        )
    sections += [f"<section>{markup}{next(remaining) if chart else ''}</section>" for markup, chart in cards]
    title = html.escape(f"{start.name or 'Candidate'} at {start.spins[0]:.6f} Hz: {found['verdict']}")
    origin = (
        f"{dossier.data}. Started at {start.spins[0]:.9f} Hz, {start.model.spin(1):.5g} Hz/s, "
        f"RA {start.sky.ra_deg:.5f}°, "
        f"Dec {start.sky.dec_deg:.5f}°. fivevec {VERSION}."
    )
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><link '
        f'rel="icon" href="data:,"><title>{title}</title>'
        f"<style>{asset('style.css')}{asset('report.css')}</style>"
        f"{Resources('inline', components=['bokeh']).render_js()}</head>"
        f'<body class="fv-page"><h1 class="{TONES.get(found["verdict"], "")}">'
        f"{title}</h1><p>{html.escape(found['reason'])}</p>"
        f'<p class="fv-detail">{html.escape(origin)}</p><main>{"".join(sections)}</main>{script}</body></html>'
    )


def _table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    def cells(tag: str, row: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in row) + "</tr>"

    return (
        '<table class="fv-table">'
        f"{cells('th', header) * any(header)}{''.join(cells('td', row) for row in rows)}</table>"
    )
