"""A follow-up's report and a campaign's summary: each one HTML file that needs no network."""

import datetime
import html
from collections.abc import Mapping
from typing import Any

from fivevec_core import words
from fivevec_core.followup.inspection import Inspection
from fivevec_core.tasks import CampaignProgress, FollowUpRun
from fivevec_core.version import VERSION
from fivevec_plots import campaigns, follow_ups, statistics
from fivevec_plots.saving import TEMPLATES, bokeh_scripts, drawing, embedded

_MOST_OPEN_ROWS = 100
_BARE = {"title": None, "toolbar_location": None, "width": 380}


def report(inspection: Inspection, run: FollowUpRun | None = None, *, my_verdict: str = "", note: str = "") -> str:
    """The report as text. It names its inputs, version and date, and given the `run`, the command that repeats it."""
    last = inspection.stages[-1]
    captioned = [
        (follow_ups.corrected_map(inspection), follow_ups.corrected_map_caption(inspection)),
        (follow_ups.cr_over_sky(last), "Around the best position, with f and spin-down refitted."),
        (follow_ups.cr_over_spins(last), "Around the best f and spin-down, at the best position."),
    ]
    for check in inspection.checks:
        if (plot := follow_ups.check_plot(check)) is not None:
            captioned.append((plot, follow_ups.check_value(check)))
    if inspection.background.trials:
        captioned.append((statistics.background(inspection), statistics.background_caption(inspection)))
    corner = statistics.corner_plots(inspection)
    with drawing:
        script, figures = embedded([*(plot for plot, _ in captioned), *corner.values()], **_BARE, height=290)
    corner_figures = dict(zip(corner, figures[len(captioned) :], strict=True))
    return _page(
        "report.html",
        inspection=inspection,
        evidence=words.evidence_facts(inspection.evidence),
        estimates=follow_ups.estimate_table(inspection),
        plots=[(plot.label, caption, figure) for (plot, caption), figure in zip(captioned, figures, strict=False)],
        corner=corner_figures,
        posterior=statistics.posterior_table(inspection),
        bands=inspection.excess.atoms.data.bands,
        command=run and run.command(),
        my_verdict=my_verdict,
        note=note,
        script=script,
    )


def with_annotation(stored: str, my_verdict: str, note: str) -> str:
    """A report that was written without the analyst's verdict and note, with them."""
    own = f'<b>{html.escape(my_verdict or "None given.")}</b>\n    <div class="typed">{html.escape(note)}</div>'
    return stored.replace('<b>None given.</b>\n    <div class="typed"></div>', own)


def summary(progress: CampaignProgress, annotations: Mapping[int, Mapping[str, str]] | None = None) -> str:
    """The funnel, the survivors and the settings. `annotations` hold the analyst's `my_verdict` and `note`, by row."""
    table = campaigns.campaign_table(progress)
    plots = [campaigns.campaign_rows(table, title) for title in campaigns.ROW_PLOTS]
    plots += [campaigns.recovery(progress)] if progress.kept_by_amplitude else []
    with drawing:
        script, figures = embedded(plots, **_BARE, height=340)
    annotations = annotations or {}
    open_rows = [one for one in progress.records if one["verdict"] == "inconclusive" and not one["same_as"]]
    judged = [progress.records[number - 1] for number in sorted(annotations)]
    listed = {one["row"]: one for one in (*progress.survivors, *judged, *open_rows[:_MOST_OPEN_ROWS])}
    return _page(
        "summary.html",
        command=progress.command,
        progress=progress,
        listed=listed.values(),
        unlisted=len([one for one in open_rows if one["row"] not in listed]),
        annotations=annotations,
        plots=[(plot.label, figure) for plot, figure in zip(plots, figures, strict=True)],
        recovery=words.recovery_rows(progress.kept_by_amplitude),
        script=script,
    )


def _page(template: str, **values: Any) -> str:
    now = datetime.datetime.now(datetime.UTC)
    return TEMPLATES.get_template(template).render(version=VERSION, date=now, bokeh=bokeh_scripts("bokeh"), **values)
