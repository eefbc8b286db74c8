"""Inputs for a state's settings. They write the state, follow it, and show its problems beside the cause."""

import base64
import math
from collections.abc import Callable
from typing import Any

import param

from fivevec_core.errors import InputError
from fivevec_dashboards.messages import worded
from fivevec_dashboards.nodes import Node, box
from fivevec_dashboards.settings import Decades, from_text, to_text
from fivevec_dashboards.site import MAX_UPLOAD_BYTES, check_upload
from fivevec_dashboards.state import ViewState

_NOTCHES_PER_DECADE = 20


class Controls:
    """Makes one view's inputs, for its own settings and the session's."""

    def __init__(self, state: ViewState) -> None:
        self.state = state
        self.inputs: dict[str, Node] = {}
        state.param.watch(self._show_problem, "problem")

    def __call__(self, name: str) -> Node:
        """The input that suits a setting."""
        owner = self.state if name in self.state.param else self.state.session
        parameter: Any = type(owner).param[name]
        kind, properties = "text", dict[str, Any]()
        if isinstance(parameter, param.Boolean):
            kind = "switch"
        elif isinstance(parameter, param.Selector):
            kind, properties = "select", {"options": [(choice, choice) for choice in parameter.objects]}
        elif type(parameter) in (param.Number, param.Integer) and parameter.bounds[1] <= 1000:
            kind, properties = (
                "slider",
                {"start": parameter.bounds[0], "end": parameter.bounds[1], "step": parameter.step or 1},
            )

        def typed(text: Any) -> None:
            try:
                value = from_text(parameter, str(text))
            except ValueError as error:
                node.set(error=str(error))
            else:
                node.set(error="")
                setattr(owner, name, value)

        def follow(event: Any) -> None:
            # A slider's echo is left alone, however the browser spelled its number.
            if kind != "slider" or float(node.properties["value"]) != event.new:
                node.set(value=to_text(event.new), error="")

        node = self.field(
            kind, name, str(parameter.label), to_text(getattr(owner, name)), typed, help=parameter.doc, **properties
        )
        owner.param.watch(follow, name)
        return box(node, _slider_under(node, owner, name)) if getattr(parameter, "softbounds", None) else node

    def many(self, *names: str) -> list[Node]:
        """Several settings' inputs. Two names with a space between share a row."""
        return [box(*map(self, name.split()), classes="fv-row") if " " in name else self(name) for name in names]

    def field(self, kind: str, name: str, label: str, value: Any, on: Callable[[Any], Any], **properties: Any) -> Node:
        """An input under which the problems of setting `name` are shown."""
        problem = self.state.problem
        error = worded(problem, self.state) if problem and problem.setting == name else ""
        self.inputs[name] = Node(
            kind, classes=f"fv-{name.replace('_', '-')}", on=on, label=label, value=value, error=error, **properties
        )
        return self.inputs[name]

    def upload(self, label: str, take: Callable[[list[str]], Any], multiple: bool = False, classes: str = "") -> Node:
        """A button that also takes dropped files, and hands on their names on the server."""
        arriving: list[dict[str, bytearray]] = []

        def receive(message: dict[str, Any]) -> None:
            if "sizes" in message:
                arriving.clear()
                check_upload(sum(message["sizes"]))
                arriving.append({})
                self.state.progress = 0.0
            elif arriving and "done" in message:
                self.state.progress = None
                take(self.state.session.site.store({name: bytes(data) for name, data in arriving.pop().items()}))
            elif arriving:
                # The browser's word on the size is not trusted.
                files = arriving.pop()
                files.setdefault(str(message["name"]), bytearray()).extend(base64.b64decode(message["data"]))
                check_upload(sum(map(len, files.values())), len(files))
                arriving.append(files)

        return Node("upload", classes=classes, on=receive, label=label, multiple=multiple, limit=MAX_UPLOAD_BYTES)

    def download(self, label: str, filename: str, content: Callable[[], str]) -> Node:
        """A button that saves text."""
        return button(label, lambda: self.state.session.offer(filename, content()))

    def _show_problem(self, event: Any) -> None:
        for problem, shown in ((event.old, False), (event.new, True)):
            if isinstance(problem, InputError) and problem.setting in self.inputs:
                self.inputs[problem.setting].set(error=worded(problem, self.state) if shown else "")


def _slider_under(text: Node, owner: param.Parameterized, name: str) -> Node:
    """A slider for a typed number. It counts whole notches, so that tiny values survive the browser."""
    parameter = type(owner).param[name]
    logarithmic = isinstance(parameter, Decades)

    def notch(value: float) -> int:
        value = min(max(value, parameter.softbounds[0]), parameter.softbounds[1])
        return round(_NOTCHES_PER_DECADE * math.log10(value) if logarithmic else value / parameter.step)

    def slid(position: Any) -> None:
        position = min(max(int(position), start), end)
        value = float(f"{10 ** (position / _NOTCHES_PER_DECADE) if logarithmic else position * parameter.step:.3g}")
        setattr(owner, name, min(max(value, parameter.bounds[0]), parameter.bounds[1]))

    start, end = map(notch, parameter.softbounds)
    classes, value = f"fv-under {text.properties['classes'][0]}-slider", str(notch(getattr(owner, name)))
    slider = Node(
        "slider", classes=classes, on=slid, label=parameter.label, bare=True, start=start, end=end, step=1, value=value
    )
    owner.param.watch(lambda event: slider.set(value=str(notch(event.new))), name)
    return slider


def button(label: str, action: Callable[[], Any], classes: str = "", **properties: Any) -> Node:
    """A button. The shell shows any `InputError` of its action."""
    return Node("button", classes=classes, on=lambda _: action(), label=label, **properties)


def buttons(*nodes: Node) -> Node:
    """Buttons side by side."""
    return box(*nodes, classes="fv-buttons")


def section(title: str, *nodes: Node, opened: bool = False) -> Node:
    """A group of controls that folds away."""
    return Node("section", *nodes, label=title, opened=opened)
