"""A task's spec and settings as the Python that builds them."""

import dataclasses
import textwrap
from typing import Any

import fivevec_core
from fivevec_core.data.scenarios import Scenario
from fivevec_core.inputs.spec import DataSpec, nearest_scenario

_LONGEST_CALL = 80


def python_call(function: str, spec: DataSpec, settings: Any) -> str:
    """A program that leaves the task's run in `result`."""
    body = [
        f"data = {_source(spec)}",
        f"settings = {_source(settings)}",
        f"result = fv.tasks.{function}(data, settings)",
    ]
    imports = ["from dataclasses import replace", ""] if "=replace(" in body[0] else []
    return "\n".join([*imports, "import fivevec_core as fv", "", *body, ""])


def _source(value: Any) -> str:
    if isinstance(value, tuple):
        return "(" + ", ".join(map(_source, value)) + ("," if len(value) == 1 else "") + ")"
    if not dataclasses.is_dataclass(value):
        return repr(float(value) if isinstance(value, float) else value)
    fields = [field for field in dataclasses.fields(value) if field.init]
    if isinstance(value, Scenario):
        base = nearest_scenario(value)
        named = f"fv.scenario({base.name!r})"
        changes = _keywords(value, {field.name: getattr(base, field.name) for field in fields})
        return _call("replace", [named, *changes]) if changes else named
    name = type(value).__name__
    home = "fv" if name in fivevec_core.__all__ else "fv.tasks"
    return _call(f"{home}.{name}", _keywords(value, {field.name: _default(field) for field in fields}))


def _default(field: dataclasses.Field[Any]) -> Any:
    return field.default if field.default_factory is dataclasses.MISSING else field.default_factory()


def _keywords(value: Any, usual: dict[str, Any]) -> list[str]:
    """The arguments for the fields that are not as usual."""
    return [f"{name}={_source(getattr(value, name))}" for name in usual if getattr(value, name) != usual[name]]


def _call(function: str, arguments: list[str]) -> str:
    one_line = f"{function}({', '.join(arguments)})"
    if len(one_line) <= _LONGEST_CALL and "\n" not in one_line:
        return one_line
    lines = "".join(f"{argument},\n" for argument in arguments)
    return f"{function}(\n{textwrap.indent(lines, '    ')})"
