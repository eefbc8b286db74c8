"""`fivevec prepare`: cut a band file from any amount of data, a few days at a time."""

from argparse import Namespace
from pathlib import Path

from fivevec_cli import info, inputs
from fivevec_cli.report import print_json, working
from fivevec_core.errors import InputError
from fivevec_core.formats.bandfile import write_pieces
from fivevec_core.formats.dataset import Dataset
from fivevec_core.version import VERSION


def run(args: Namespace) -> None:
    """Read, write, and describe what was written."""
    dataset, (low, high) = inputs.dataset(args), args.freq
    if len(dataset.detectors) > 1:
        raise InputError(
            f"The files hold {' and '.join(dataset.detectors)} data, and a band file holds one. Give --detector "
            f"{dataset.detectors[0]}, and prepare each on its own."
        )
    if Path(args.output).resolve() in {path.resolve() for path in dataset.files}:
        raise InputError(f"{args.output} is one of the input files. Choose another name.")
    detector = dataset.detectors[0]
    dataset.check_holds(detector, (low, high))
    with working("Preparing") as workers:
        write_pieces(dataset.pieces(detector, (low, high), workers), args.output, args.overwrite)
    record = info.describe(Dataset.open(args.output), detector)
    if args.json:
        print_json({"version": VERSION, "inputs": dataset.identity(), "output": args.output, "data": [record]})
    else:
        print(f"Wrote {args.output}")
        info.show(record)
