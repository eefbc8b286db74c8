"""The command line, made from the settings that each command declares."""

import argparse
import importlib
import json
import re
import typing
from dataclasses import MISSING, replace
from types import ModuleType
from typing import Any, NoReturn

from fivevec_core.settings import Setting
from fivevec_core.version import VERSION

# Each has a module here, with its `FLAGS` and its `run`. Only that of the command at hand is imported.
COMMANDS = {
    "serve": "open the dashboard (the default)",
    "info": "say what data files or .par files hold",
    "simulate": "write a simulated band file",
    "prepare": "cut a band file from any amount of data",
    "fetch": "download public data, and keep only some bands",
    "search": "search a region and list the candidates",
    "follow-up": "refine candidates, check them and give a verdict",
    "efficiency": "measure the sensitivity by injections",
    "lesson": "compute a lesson of the dashboard, or one of the paper's figures",
}
_POSITIONAL = ("data", "name")


class Parser(argparse.ArgumentParser):
    """Reads -8.34e-11 and -33:26:12 as values, and reports a mistake in one message."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fivevec: error: {message}. See `{self.prog} --help`.\n")


class _Once(argparse.Action):
    """A later setting replaces an earlier one. A second input may be meant as a further one, and is refused."""

    def __call__(self, parser: argparse.ArgumentParser, args: argparse.Namespace, value: Any, flag: Any = None) -> None:
        if getattr(args, self.dest) not in (None, value):
            parser.error(f"{flag} is given twice, with different values. Give it once")
        setattr(args, self.dest, value)


def change(text: str) -> tuple[str, Any]:
    """`recipe.mismatch=0.2` as a path and a value. What is not JSON is text."""
    path, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not PATH=VALUE, such as recipe.weights=uniform")
    try:
        return path, json.loads(value)
    except ValueError:
        return path, value


SET = Setting(
    "set",
    list[change],  # type: ignore[valid-type]
    "Change a setting that has no flag, such as recipe.weights=uniform or data.scenario.gaps=false.",
    metavar="PATH=VALUE",
)
JSON = Setting("json", bool, "Print one JSON document, and nothing else.")
WORKERS = Setting("workers", int, "So many threads. By default one for each core.", "Running")


def with_seed_for_scenarios(flags: list[Setting]) -> list[Setting]:
    """For a command that draws nothing at random in files."""
    return [replace(one, needs="scenario") if one.name == "seed" else one for one in flags]


def typed(args: argparse.Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options that were given, and the changes of --set, as a task's settings take them."""
    options = {name: value for name, value in vars(args).items() if value is not None and value != []}
    return options, dict(options.get("set", ()))


def module_of(command: str) -> ModuleType:
    """That which runs a command."""
    return importlib.import_module(f"fivevec_cli.{command.replace('-', '_')}")


def parse(arguments: list[str]) -> argparse.Namespace:
    """The options of one command; `serve` if none is named. Those that were not given are None."""
    if not arguments or (arguments[0].startswith("-") and arguments[0] not in ("-h", "--help", "--version")):
        arguments = ["serve", *arguments]
    parser = Parser(prog="fivevec", description="A semi-coherent 5-vector search for continuous gravitational waves.")
    parser.add_argument("--version", action="version", version=f"fivevec {VERSION}", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
    own = commands.choices.get(arguments[0], parser)
    flags: list[Setting] = module_of(arguments[0]).FLAGS if arguments[0] in COMMANDS else []
    groups = {one.section: None for one in flags if one.section}
    sections: dict[str, Any] = {"": own} | {title: own.add_argument_group(title) for title in groups}
    for one in flags:
        _add(sections[one.section], one)
    args = parser.parse_args(arguments)
    options, changes = typed(args)
    for one in flags:
        if one.needs and one.name in options and one.needs not in options:
            own.error(f"--{one.name} has no effect without --{one.needs}. Give both, or neither".replace("_", "-"))
    for path, value in options.get("set", ()):
        if changes[path] != value:
            own.error(f"--set {path} is given twice, with different values. Give it once")
    return args


def _add(group: Any, one: Setting) -> None:
    is_required, flag = one.default is MISSING, one.name.replace("_", "-")
    usual = f" By default {one.default}." if type(one.default) in (int, float, str) and one.default else ""
    details: dict[str, Any] = {"help": f"{one.help}{usual}".replace("%", "%%")}
    if one.kind is bool:
        flag, action = (f"no-{flag}", "store_false") if one.default else (flag, "store_true")
        group.add_argument(f"--{flag}", dest=one.name, action=action, default=None, **details)
        return
    kind = str if one.with_commas else one.kind
    if typing.get_origin(kind) is list:
        (kind,), details["action"] = typing.get_args(kind), "append"
    elif one.is_input:
        details["action"] = _Once
    if typing.get_origin(kind) is tuple:
        kind, second = typing.get_args(kind)
        details["nargs"] = "+" if second is ... else 2
    details |= {"type": kind, "metavar": one.metavar or _metavar(one, kind, details.get("nargs"))}
    if one.name in _POSITIONAL:
        group.add_argument(one.name, **details | ({} if is_required else {"nargs": "*"}))
    else:
        short = ["-o"] if one.name == "output" else []
        group.add_argument(*short, f"--{flag}", required=is_required, **details)


def _metavar(one: Setting, kind: Any, count: int | str | None) -> str | tuple[str, str]:
    if count == 2:
        return "LO", "HI"
    if one.choices:
        return f"{{{','.join(one.choices)}}}"
    return "PATH" if one.is_path else {int: "N", float: (one.unit or "X").upper()}.get(kind, one.name.upper())
