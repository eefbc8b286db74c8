"""`fivevec lesson`: a lesson of the dashboard, or one of the paper's figures."""

from argparse import Namespace

import fivevec_plots as plots


def run(args: Namespace) -> None:
    """Print what it shows, and save its plots."""
    exhibit = plots.lesson(args.name, **dict(args.set))
    if exhibit.claim:
        print(f"{exhibit.claim} The data are simulated.")
    if args.output:
        plots.save(exhibit.figure(), args.output, args.overwrite)
        print(f"Wrote {args.output}")
    elif not exhibit.claim:
        print("This figure is only a plot. Give -o FILE to save it.")
