"""The page as a tree of plain nodes, drawn by one Panel component with the browser's own inputs.

A Panel widget for each control is several Bokeh models and a React tree. With a hundred controls
that costs a new tab seconds, and each redraw a few hundred milliseconds; see docs/performance.md.
"""

import itertools
from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

from fivevec_dashboards.markup import asset

_numbers = itertools.count()


class Node:
    """An element of the page; `kind` is one of those in page.js. `on` hears what the user does to it."""

    def __init__(
        self, kind: str, *children: "Node", classes: str = "", on: Callable[[Any], Any] | None = None, **properties: Any
    ) -> None:
        self.children, self.on, self.visible = list(children), on, True
        self.figure: Any = None
        self.properties = {"id": next(_numbers), "kind": kind, "classes": classes.split(), "revision": 0, **properties}

    def set(self, **properties: Any) -> None:
        """Change properties. Inputs take a new `value` or `options` even while the user is at them."""
        if any(name in properties and properties[name] != self.properties.get(name) for name in ("value", "options")):
            self.properties["revision"] += 1
        self.properties.update(properties)

    def hear(self, value: Any) -> None:
        """Act on a value from the browser, which already shows it."""
        if "value" in self.properties:
            self.properties["value"] = value
        if self.on:
            self.on(value)


def box(*children: Node, classes: str = "", **properties: Any) -> Node:
    """A plain container."""
    return Node("box", *children, classes=classes, **properties)


def markup(text: str = "", classes: str = "") -> Node:
    """HTML of our own making, changed with `set(markup=…)`. Escape users' text first."""
    return Node("markup", classes=classes, markup=text)


class Page(JSComponent):
    """`content` is the tree and the page's look as JSON.

    The Bokeh figures that its plot nodes number go in `tags`. That keeps them in the document without
    making them Panel's children, which it would lay out and redraw all together.
    """

    content = param.String()

    _esm = asset("page.js")
    _stylesheets = [asset("style.css")]  # noqa: RUF012

    @classmethod
    def _patch_datamodel_ref(cls, props: Any, ref: str) -> None:
        # Panel looks for nested data models through every figure at every change. There is only this one.
        if f"__ref:{ref}" not in props.tags:
            props.tags.append(f"__ref:{ref}")


class Tree:
    """Turns nodes into what `Page` takes, and finds them again by their numbers."""

    def __init__(self, root: Node) -> None:
        self.root, self.nodes, self.figures = root, dict[int, Node](), list[Any]()

    def describe(self, node: Node | None = None) -> dict[str, Any]:
        """The tree as a JSON object. What lies under a hidden node is left out."""
        node = node or self.root
        self.nodes[node.properties["id"]] = node
        if node.figure is not None and "figure" not in node.properties:
            node.properties["figure"] = len(self.figures)
            self.figures.append(node.figure)
        return {
            **node.properties,
            "visible": node.visible,
            "children": [self.describe(child) for child in node.children] if node.visible else [],
        }
