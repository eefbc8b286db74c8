"""`fivevec fetch`: download public data."""

from argparse import Namespace

from fivevec_cli.arguments import JSON, typed
from fivevec_cli.printing import print_fields, print_json, print_written, working
from fivevec_core import InputError, tasks
from fivevec_core.errors import named
from fivevec_core.settings import Setting

_SAMPLE = Setting("sample", str, "o1-p3: two small files of real data, in place of a run.", metavar="NAME")
FLAGS = [_SAMPLE, *tasks.FetchSettings.flags(), JSON]


def run(args: Namespace) -> None:
    """Fetch, and say what was written."""
    options, _ = typed(args)
    if args.sample:
        _sample(args, options.keys() - {"command", "sample", "output", "overwrite", "json"})
        return
    with working(args) as workers:
        fetched = tasks.fetch(tasks.FetchSettings.from_options(options), workers)
    if args.json:
        print_json(fetched.record())
        return
    print_fields(fetched.summary())
    print_written(fetched.written)


def _sample(args: Namespace, others: set[str]) -> None:
    if others:
        raise InputError(f"{named(min(others))} is for a run, and not for a sample. Drop one of the two.")
    with working(args) as workers:
        paths = tasks.fetch_sample(args.sample, args.output, workers, bool(args.overwrite))
    if args.json:
        print_json({"sample": args.sample, "files": list(map(str, paths))})
    else:
        print(f"The sample is in {paths[0].parent}: {', '.join(path.name for path in paths)}")
