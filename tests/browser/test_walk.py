"""A seeded random walk over two tabs, against a model of what each should hold."""

import json
import os
import random

import pytest
from playwright.sync_api import expect
from support.lists import saved, write_list

from fivevec_core.followup.verdict import VERDICTS

FREQS = [107.4421, 107.4423, 107.4425, 107.4427, 107.4429]
START = "view=inspect&sky_radius=0&f1dot_radius=0&freq_radius=0&off_source=0&stages=30"
WEIGHTS = {"change": 4, "step": 6, "type": 5, "judge": 3, "back": 3, "reload": 0.5, "switch": 3, "save": 1}


class Walker:
    """`history` holds the view, T_FFT, the large type and the open row of each entry in the tab's history."""

    def __init__(self, tab, rng, rows):
        self.tab, self.rng, self.rows = tab, rng, rows
        self.history = [{"view": "inspect", "t_fft": 3, "large": False, "row": 0}]

    @property
    def now(self):
        return self.history[-1]

    def go(self, **changes):
        if self.now | changes != self.now:
            self.history.append(self.now | changes)
        self.settle()

    def settle(self):
        now = self.now
        self.tab.has_address(
            view=now["view"],
            t_fft=None if now["t_fft"] == 3 else str(now["t_fft"]),
            large="1" if now["large"] else None,
            start_freq=str(FREQS[now["row"]]),
        )

    def show(self, view):
        self.tab.click(view.title())
        self.go(view=view)

    def in_inspect(self):
        if self.now["view"] != "inspect":
            self.show("inspect")
        self.tab.says(f"row {self.now['row'] + 1},", ".fv-my-verdict")
        self.tab(".fv-my-verdict select").focus()
        return self.rows[self.now["row"]]

    def change(self):
        if self.now["view"] == "explore":
            length = self.rng.choice([2, 3, 4, 6])
            self.tab.set("t_fft", length)
            self.go(t_fft=length)
        else:
            self.tab.click("Shrink type" if self.now["large"] else "Enlarge type")
            self.go(large=not self.now["large"])

    def step(self):
        self.in_inspect()
        by = self.rng.choice([-1, 1])
        self.tab.page.keyboard.press("j" if by > 0 else "k")
        self.go(row=min(max(self.now["row"] + by, 0), len(FREQS) - 1))

    def type(self):
        row = self.in_inspect()
        expect(self.tab(".fv-my-note textarea")).to_have_value(row["note"])
        word = f"w{self.rng.randrange(100)};"
        self.tab.page.keyboard.press("n")
        self.tab.page.keyboard.press("Control+End")
        self.tab.page.keyboard.type(word)
        self.tab.page.keyboard.press("Escape")
        row["note"] += word

    def judge(self):
        row, number = self.in_inspect(), self.rng.randrange(4)
        self.tab.page.keyboard.press(str(number + 1))
        row["my_verdict"] = VERDICTS[number]
        # The order of two tabs' verdicts is that in which they reach the server.
        self.tab.says(f"^{self.now['row'] + 1}107.*e-11[a-z-]*{row['my_verdict']}(w|$)", ".fv-list [aria-current]")

    def back(self):
        if len(self.history) > 1:
            self.history.pop()
            self.tab.page.go_back()
            self.tab.page.wait_for_function(f"document.documentElement.dataset.view === '{self.now['view']}'")
            self.settle()

    def reload(self):
        self.tab.page.reload()
        self.tab.page.wait_for_function("document.documentElement.dataset.view")
        self.settle()

    def switch(self):
        self.show(self.rng.choice(["explore", "explore", "inspect", "data", "learn"]))

    def save(self):
        self.in_inspect()
        assert saved(self.tab)[["my_verdict", "note"]].to_dict("records") == self.rows


@pytest.mark.parametrize("steps", [20, pytest.param(200, marks=pytest.mark.thorough)])
def test_page_address_store_and_exports_agree_after_a_walk(open_tab, folder, tmp_path, steps):
    rng = random.Random(int(os.environ.get("WALK_SEED", 26)))
    first = open_tab(f"{START}&notes=walk-{steps}")
    first.upload(".fv-sidebar .fv-upload", write_list(tmp_path / "list.csv", FREQS))
    first.says("1 of 5", ".fv-list-card")
    first.has_address(start_freq=str(FREQS[0]))
    rows = [{"my_verdict": "", "note": ""} for _ in FREQS]
    walkers = [Walker(tab, rng, rows) for tab in (first, open_tab(first.page.url, beside=first))]
    for action in rng.choices(list(WEIGHTS), list(WEIGHTS.values()), k=steps):
        getattr(rng.choice(walkers), action)()

    for walker in walkers:
        tab, now = walker.tab, walker.now
        walker.save()
        tab.says(f"{now['row'] + 1} of 5", ".fv-list-card")
        expect(tab(".fv-my-note textarea")).to_have_value(rows[now["row"]]["note"])
        expect(tab(".fv-my-verdict select")).to_have_value(rows[now["row"]]["my_verdict"])
        assert [{"my_verdict": row[4], "note": row[5]} for row in tab.rows(".fv-list")] == rows
        assert ("fv-large" in tab.page.locator("html").get_attribute("class")) == now["large"]
        walker.show("explore")
        tab.says(f"segments of {now['t_fft']} days")
    stored = json.loads((folder / "notes" / f"walk-{steps}.json").read_text())["candidates"]
    assert [{field: entry.get(field, "") for field in ("my_verdict", "note")} for entry in stored] == rows
    assert any(row["note"] for row in rows)
