"""The layout of a campaign in Inspect."""

import html
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
from panel.viewable import Viewable

import fivevec_plots as plots
from fivevec_dashboards.runtime import campaigns
from fivevec_dashboards.views.inspect.campaign import Snapshot
from fivevec_dashboards.views.inspect.list_card import list_card
from fivevec_dashboards.views.inspect.rows import check_table, evidence_table, funnel_table, value_table
from fivevec_dashboards.views.inspect.state import InspectState
from fivevec_dashboards.widgets.cards import Card, PlotCard, in_one_go
from fivevec_dashboards.widgets.controls import Controls, buttons, download
from fivevec_dashboards.widgets.layouts import box, follow, follow_result, grid, markup, small_print


def campaign_results(state: InspectState, controls: Controls) -> Viewable:
    """The list and the funnel, the linked plots, and the open row's stored result."""
    funnel = markup()
    funnel_card = Card("Funnel", "Rows removed, and left, at each stage and check.", funnel, span=2)
    recovery = PlotCard(state.session, "Simulated stars", span=3, classes="fv-small")

    @in_one_go
    def show(snapshot: Snapshot) -> None:
        progress = snapshot.progress
        funnel.object = funnel_table(progress.funnel, progress.rows_done)
        recovery.panel.visible = bool(progress.kept_by_amplitude)
        if recovery.panel.visible:
            kept, stars = (sum(one[key] for one in progress.kept_by_amplitude) for key in ("kept", "stars"))
            recovery.show(plots.recovery(progress), f"{kept} of {stars} survive the campaign.")

    follow_result(state.of_campaign, "snapshot", show)
    cards = (
        list_card(state, controls, of_campaign=True),
        funnel_card.panel,
        *_row_plots(state, controls),
        *_stored_result(state, controls),
    )
    return box(_stopped(state, controls), grid(*cards, recovery.panel))


def _stopped(state: InspectState, controls: Controls) -> Viewable:
    campaign = state.of_campaign
    text = markup()
    bar = box(text, controls.button("Resume", campaign.resume, primary=True), classes="fv-question")

    def show(has_stopped: bool) -> None:
        bar.visible = has_stopped
        text.object = f'<span role="status">{html.escape(campaign.why_stopped())}</span>' if has_stopped else ""

    follow(campaign, "has_stopped", show)
    return bar


def _row_plots(state: InspectState, controls: Controls) -> list[Viewable]:
    campaign = state.of_campaign

    def choose(number: int) -> None:
        controls.act(lambda: setattr(state, "campaign_row", float(number)))

    def select(title: str, x: tuple[float, float], y: tuple[float, float]) -> None:
        controls.act(lambda: setattr(campaign, "selection", (title, x, y)))

    cards = {
        title: PlotCard(
            state.session, title, span=2, classes="fv-small", on_click=choose, on_select=partial(select, title)
        )
        for title in plots.ROW_PLOTS
    }

    @in_one_go
    def show(*_: Any) -> None:
        if campaign.snapshot and campaign.record:
            selected = campaign.selected()
            caption = "Drag a box to filter the list." if selected is None else f"{len(selected):,} rows are selected."
            for title, card in cards.items():
                card.show(
                    plots.campaign_rows(campaign.snapshot.table, title, selected, campaign.record["row"]), caption
                )

    campaign.param.watch(show, ["record", "selection"], onlychanged=False)
    show()
    return [card.panel for card in cards.values()]


def _stored_result(state: InspectState, controls: Controls) -> list[Viewable]:
    campaign = state.of_campaign
    check_rows = markup()
    estimates = markup(classes="fv-estimates")
    report = download("Save its report", "report.html", campaign.report)
    actions = box(
        controls.button("Follow it up here, with all plots", campaign.follow_here), report, classes="fv-actions"
    )
    checks = Card("Stored checks", "", check_rows, actions, span=4)

    def show(record: dict[str, Any]) -> None:
        stages = ", ".join("CR {cr:.1f} at T_FFT = {t_fft_days}".format(**stage) for stage in record["stages"])
        checks.say(stages and f"{stages}.")
        own = [
            (one["name"].replace("-", " ").capitalize(), one["outcome"], one["explanation"]) for one in record["checks"]
        ]
        if look := record.get("second_look"):
            own.append(("Second look", look["outcome"], look["reason"]))
        check_rows.object = evidence_table(record.get("evidence")) + check_table(own)
        estimates.object = value_table(plots.record_table(record)) if record["freq"] else ""
        report.visible = campaign.report_file() is not None

    follow_result(campaign, "record", show)
    return [checks.panel, Card("Stored result", "", estimates, span=2).panel]


def campaign_controls(state: InspectState, controls: Controls) -> list[Viewable]:
    """Opening a folder, and then its filters and exports; or else starting one."""
    campaign = state.of_campaign
    site = state.session.site
    select = controls.field(pn.widgets.Select, "campaign", "Folder", type(state).param.campaign.doc)

    def show_choice(name: str) -> None:
        names = dict.fromkeys(filter(None, [*site.campaigns(), name]))
        select.param.update(options={"none": "", **{campaigns.short_name(one): one for one in names}}, value=name)

    def choose(name: str) -> None:
        if name != state.campaign:
            state.param.update(campaign=name, campaign_row=None)

    follow(state, "campaign", show_choice)
    controls.on_change(select, choose)
    clear = controls.button("Clear the selection", lambda: setattr(campaign, "selection", None))
    follow(campaign, "selection", lambda selection: setattr(clear, "visible", selection is not None))
    stop = controls.button("Stop it", campaign.stop)
    follow(campaign, "runs_here", partial(setattr, stop, "visible"))
    saves = (
        download("Save table", "candidates.csv", campaign.csv),
        download("Save summary", "summary.html", campaign.summary),
    )
    of_open = box(clear, buttons(*saves), stop)
    follow(campaign, "snapshot", lambda snapshot: setattr(of_open, "visible", snapshot is not None))
    to_start = box(
        controls.button("Follow up the whole list", state.uploads.start_campaign),
        controls.upload("Or a long list from a file", state.uploads.start_campaign),
        small_print("It uses Region and stages, and goes on when this tab closes."),
    )
    follow(state, "campaign", lambda name: setattr(to_start, "visible", not name))
    return [select, of_open, to_start]


def built_when_shown(state: InspectState, build: Callable[[], Viewable]) -> Viewable:
    """A campaign's results, which cost a tab nothing until one is opened."""
    holder = box(visible=False)

    @in_one_go
    def show(snapshot: Snapshot | None) -> None:
        holder.visible = snapshot is not None
        if snapshot and not holder.objects:
            holder.append(build())

    follow(state.of_campaign, "snapshot", show)
    return holder
