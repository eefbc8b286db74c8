"""`fivevec fetch`: download public data."""

from argparse import Namespace

from fivevec_cli.arguments import options_of
from fivevec_cli.printing import print_fields, print_json, print_written, working
from fivevec_core import InputError, tasks


def run(args: Namespace) -> None:
    """Fetch, and say what was written."""
    options, _ = options_of(args)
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
        raise InputError(f"{tasks.words.named(min(others))} is for a run, and not for a sample. Drop one of the two.")
    with working(args) as workers:
        paths = tasks.fetch_sample(args.sample, args.output, workers, args.overwrite)
    if args.json:
        print_json({"sample": args.sample, "files": list(map(str, paths))})
    else:
        print(f"The sample is in {paths[0].parent}: {', '.join(path.name for path in paths)}")
