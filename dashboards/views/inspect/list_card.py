"""The card that holds Inspect's list, or a campaign's."""

import pandas as pd
from panel.viewable import Viewable

from fivevec_dashboards.views.inspect.state import InspectState
from fivevec_dashboards.widgets.cards import Card
from fivevec_dashboards.widgets.controls import Controls
from fivevec_dashboards.widgets.layouts import follow_result
from fivevec_dashboards.widgets.tables import Table

_KEYS = "Keys: j next, k previous, n note; your verdict 1 signal, 2 instrumental, 3 noise, 4 inconclusive."


def list_card(state: InspectState, controls: Controls, of_campaign: bool) -> Viewable:
    """The rows as they are filtered and sorted, with the open one marked."""
    table = Table(
        f"fv-judged {'fv-campaign-list' if of_campaign else 'fv-list'}",
        lambda row: controls.act(lambda: state.open_row(row)),
        lambda sort: controls.act(lambda: setattr(state, "sort", sort)),
    )
    card = Card("List", _KEYS, table, span=4 if of_campaign else 6, classes="fv-list-card")

    def show(rows: pd.DataFrame) -> None:
        snapshot = state.of_campaign.snapshot
        card.panel.visible = bool(state.campaign and snapshot if of_campaign else state.listed)
        if not card.panel.visible:
            return
        if of_campaign:
            count = f"{len(rows):,} of {len(snapshot.frame):,} rows"
        else:
            place, hidden = state.place(), len(state.listed) - len(rows)
            count = f"{len(rows)} candidates" if place is None else f"{place + 1} of {len(rows)}"
            count += f", with {hidden} filtered out" if hidden else ""
        card.say(title=f"List: {count}")
        table.fill(rows, state.row, state.sort)

    follow_result(state, "rows", show)
    return card.panel
