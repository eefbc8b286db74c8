"""`fivevec prepare`: cut a band file from any amount of data."""

from argparse import Namespace

from fivevec_cli.arguments import options_of
from fivevec_cli.printing import print_fields, print_json, working
from fivevec_core import tasks


def run(args: Namespace) -> None:
    """Read, write, and describe what was written."""
    with working(args) as workers:
        prepared = tasks.prepare(*tasks.PrepareSettings.typed(*options_of(args)), workers)
    if args.json:
        print_json(prepared.record())
    else:
        print(f"Wrote {args.output}")
        print_fields(prepared.written.facts())
