"""`fivevec prepare`: cut a band file from any amount of data."""

from argparse import Namespace

from fivevec_cli.arguments import JSON, SET, typed
from fivevec_cli.printing import print_json, print_written, working
from fivevec_core import tasks

FLAGS = [*tasks.PrepareSettings.flags(), SET, JSON]


def run(args: Namespace) -> None:
    """Read, write, and describe what was written."""
    with working(args) as workers:
        prepared = tasks.prepare(*tasks.PrepareSettings.typed(*typed(args)), workers)
    if args.json:
        print_json(prepared.record())
    else:
        print_written(prepared.by_path)
