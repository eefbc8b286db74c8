"""`fivevec prepare`: cut a band file from any amount of data."""

from argparse import Namespace

from fivevec_cli.arguments import options_of
from fivevec_cli.printing import print_json, print_written, working
from fivevec_core import tasks


def run(args: Namespace) -> None:
    """Read, write, and describe what was written."""
    with working(args) as workers:
        prepared = tasks.prepare(*tasks.PrepareSettings.typed(*options_of(args)), workers)
    if args.json:
        print_json(prepared.record())
    else:
        print_written(prepared.by_path)
