"""`fivevec info`: what files hold."""

from argparse import Namespace
from pathlib import Path

import fivevec_core
from fivevec_cli.arguments import JSON, SET, typed, with_seed_for_scenarios
from fivevec_cli.printing import print_fields, print_json, working
from fivevec_core import tasks
from fivevec_core.errors import named

FLAGS = [*with_seed_for_scenarios(tasks.DescribeSettings.flags()), SET, JSON]


def run(args: Namespace) -> None:
    """Describe each `.par` file, and each detector's data."""
    options, changes = typed(args)
    pars = [name for name in args.data if name.lower().endswith(".par") and not Path(name).is_dir()]
    stars = [tasks.describe_par(name) for name in pars]
    options["data"] = [name for name in args.data if name not in pars]
    unused = options.keys() - {"command", "data", "json", "ignore_unmodelled"}
    if pars and not (options["data"] or args.scenario) and unused:
        raise fivevec_core.InputError(f"{named(min(unused))} has no effect on a .par file. Drop it.")
    document = {"version": fivevec_core.__version__, "data": []}
    blocks = [facts for _, facts in stars]
    if options["data"] or args.scenario or not pars:
        with working(args) as workers:
            description = tasks.describe(*tasks.DescribeSettings.typed(options, changes), workers)
        document = description.record()
        blocks += [detector.facts() for detector in description.detectors]
    if args.json:
        print_json({**document, "sources": [record for record, _ in stars]})
        return
    for facts in blocks:
        print_fields(facts)
        print()
