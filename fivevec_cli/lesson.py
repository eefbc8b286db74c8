"""`fivevec lesson`: a lesson of the dashboard, or one of the paper's figures."""

from argparse import Namespace
from dataclasses import MISSING, replace

import fivevec_plots as plots
from fivevec_cli.arguments import SET, typed
from fivevec_core.settings import Setting

FLAGS = [
    Setting("name", str, "Such as five-lines or figure-8.", default=MISSING),
    replace(SET, help="Set a control.", metavar="NAME=VALUE"),
    Setting("output", str, "Save its plots as .pdf, .png, .svg or .html.", is_path=True),
    Setting("overwrite", bool, "Replace that file if it exists.", needs="output"),
]


def run(args: Namespace) -> None:
    """Print what it shows, and save its plots."""
    exhibit = plots.lesson(args.name, **typed(args)[1])
    if exhibit.claim:
        print(f"{exhibit.claim} The data are simulated.")
    if args.output:
        plots.save(exhibit.figure(), args.output, bool(args.overwrite))
        print(f"Wrote {args.output}")
    elif not exhibit.claim:
        print("This figure is only a plot. Give -o FILE to save it.")
