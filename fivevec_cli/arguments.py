"""Every command's options. Nothing heavy is imported here."""

import argparse
import re
from typing import Any, NoReturn

SCENARIOS = "paper-demo, paper-s1, paper-s2, P3, P5, P11, noise or line"


class Parser(argparse.ArgumentParser):
    """Reads -8.34e-11 and -33:26:12 as values, and reports a mistake in one message."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fivevec: error: {message}. See `{self.prog} --help`.\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"fivevec {version('fivevec')}")
        parser.exit()


def whole_days(text: str) -> list[int]:
    """`5,10` as a list."""
    if not re.fullmatch(r" *\d+ *(, *\d+ *)*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of whole sidereal days, such as 5,10")
    return [int(days) for days in text.split(",")]


def parse(arguments: list[str]) -> argparse.Namespace:
    """The options of one command; `serve` if none is named."""
    parser = Parser(prog="fivevec", description="A semi-coherent 5-vector search for continuous gravitational waves.")
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, add, summary in (
        ("serve", _serve, "open the dashboard (the default)"),
        ("info", _info, "say what data files or .par files hold"),
        ("simulate", _simulate, "write a simulated band file"),
        ("prepare", _prepare, "cut a band file from any amount of data"),
        ("search", _search, "search a region and list the candidates"),
        ("follow-up", _follow_up, "refine candidates, check them and give a verdict"),
        ("efficiency", _efficiency, "measure the sensitivity by injections"),
    ):
        add(commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + "."))
    if not arguments or (arguments[0].startswith("-") and arguments[0] not in ("-h", "--help", "--version")):
        arguments = ["serve", *arguments]
    return parser.parse_args(arguments)


def _serve(parser: Parser) -> None:
    parser.add_argument("--port", type=int, metavar="N", help="default: 5006, or the next free one")
    parser.add_argument("--address", default="127.0.0.1", metavar="A", help="to listen on (default: loopback only)")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument("--data-dir", metavar="DIR", help="the only folder that the page may read")
    parser.add_argument("--notes-dir", metavar="DIR", help="where verdicts and notes are kept (default: ~/.fivevec)")
    parser.add_argument("--password", help="needed beyond loopback; or set FIVEVEC_PASSWORD")
    parser.add_argument("--no-password", action="store_true", help="serve beyond loopback to anyone")


def _info(parser: Parser) -> None:
    parser.add_argument("data", nargs="+", metavar="FILE", help="files, folders or globs")
    _par_of_data(_reading(parser))
    _json(parser)


def _simulate(parser: Parser) -> None:
    parser.add_argument("--scenario", default="paper-demo", metavar="NAME", help=SCENARIOS)
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the noise (default: 0)")
    _output_file(parser)
    signal = parser.add_argument_group("overrides of the signal")
    signal.add_argument("--amplitude", type=float, metavar="H0", help="the paper's H0; 0 for no signal")
    signal.add_argument("--h0", type=float, help="the strain amplitude, in place of --amplitude")
    for flag, meaning in (
        ("freq", "Hz"),
        ("f1dot", "Hz/s"),
        ("f2dot", "Hz/s²"),
        ("cos-iota", "-1 to 1"),
        ("psi", "degrees"),
    ):
        signal.add_argument(f"--{flag}", type=float, metavar="X", help=meaning)
    signal.add_argument("--ref-time", type=float, metavar="GPS", help="epoch of the spins (default: mid-run)")
    _sky(parser)
    data = parser.add_argument_group("overrides of the data")
    data.add_argument("--band", type=float, nargs=2, metavar=("LO", "HI"), help="Hz (default: around the signal)")
    data.add_argument("--detector", help="H1, L1, V1, K1 or G1")
    data.add_argument("--run", help="O1, O2, O3 or O4a")
    data.add_argument("--days", type=float, metavar="N", help="cut the run short")
    data.add_argument("--no-gaps", action="store_true", help="use the run's whole span")
    data.add_argument("--asd", type=float, metavar="X", help="noise in 1/√Hz (default: the detector's in O3)")
    data.add_argument("--no-noise", action="store_true", help="keep only the nominal noise level")
    data.add_argument("--drift", type=float, metavar="X", help="factor by which the noise level wanders")
    data.add_argument("--glitches", type=float, metavar="N", help="per day")
    data.add_argument("--line", type=float, nargs=2, action="append", metavar=("HZ", "STRAIN"), help="add a line")
    _json(parser)


def _prepare(parser: Parser) -> None:
    parser.add_argument("data", nargs="+", metavar="FILE", help="files, folders or globs of one detector")
    parser.add_argument("--freq", type=float, nargs=2, required=True, metavar=("LO", "HI"), help="Hz, at the detector")
    _output_file(parser)
    _par_of_data(_reading(parser))
    _json(parser)


def _search(parser: Parser) -> None:
    _data(parser)
    _sky(parser)
    region = parser.add_argument_group("region (a .par file or a scenario gives defaults around its source)")
    for flag, unit in (("freq", "Hz"), ("f1dot", "Hz/s"), ("f2dot", "Hz/s²")):
        region.add_argument(f"--{flag}", type=float, nargs=2, metavar=("LO", "HI"), help=unit)
    region.add_argument("--age", type=float, metavar="YEARS", help="take the spin-down range from a star's age")
    region.add_argument("--sky-radius", type=float, default=0.0, metavar="DEG", help="search a disc of sky")
    region.add_argument("--ref-time", type=float, metavar="GPS", help="or an MJD (default: the middle of the data)")
    method = _recipe(parser)
    method.add_argument(
        "--t-fft", type=float, default=3, metavar="N", help="segment length in sidereal days (default: 3)"
    )
    method.add_argument("--coincidences", action="store_true", help="search detectors apart and match their candidates")
    run = parser.add_argument_group("running")
    run.add_argument(
        "--top", type=int, default=20, metavar="N", help="candidates to keep; with -o, per sub-band (default: 20)"
    )
    run.add_argument("--dry-run", action="store_true", help="give the grid, cost and sensitivity, and search nothing")
    run.add_argument("-o", "--output", metavar="DIR", help="run in resumable jobs, and keep the results here")
    run.add_argument("--scheduler", metavar="ADDRESS", help="run the jobs of -o on a Dask cluster")
    _workers(run)
    _json(parser)


def _follow_up(parser: Parser) -> None:
    _data(parser)
    _sky(parser)
    start = parser.add_argument_group("where to start (a .par file or a scenario gives defaults)")
    for flag, unit in (("freq", "Hz"), ("f1dot", "Hz/s"), ("f2dot", "Hz/s², held fixed")):
        start.add_argument(f"--{flag}", type=float, metavar="X", help=unit)
    start.add_argument("--ref-time", type=float, metavar="GPS", help="or an MJD (default: the middle of the data)")
    start.add_argument("--candidates", metavar="FILE", help="a list to follow up, in place of one start")
    start.add_argument("--angles", choices=("degrees", "radians"), help="of a list that does not say")
    start.add_argument("--top", type=int, metavar="N", help="follow only the list's first N")
    start.add_argument("--freq-radius", type=float, metavar="HZ", help="how far off the start may be; 0 holds it fixed")
    start.add_argument("--f1dot-radius", type=float, metavar="X", help="likewise, in Hz/s")
    start.add_argument("--sky-radius", type=float, metavar="DEG", help="likewise, in degrees")
    run = parser.add_argument_group("running")
    run.add_argument("--t-fft", type=whole_days, metavar="3,10,30", help="stages before the coherent one")
    run.add_argument("--lines", metavar="FILE", help="known lines (default: the built-in O3 list)")
    run.add_argument("-o", "--output", metavar="DIR", help="write a report for each candidate, and the list as CSV")
    _workers(run)
    _json(parser)


def _efficiency(parser: Parser) -> None:
    _data(parser)
    _sky(parser)
    method = _recipe(parser)
    method.add_argument("--t-fft", type=whole_days, default=[3], metavar="5,10", help="one curve each (default: 3)")
    trials = parser.add_argument_group("injections")
    trials.add_argument("--freq", type=float, nargs=2, metavar=("LO", "HI"), help="the band to inject into, in Hz")
    trials.add_argument("--trials", type=int, default=200, metavar="N", help="injections per amplitude (default: 200)")
    trials.add_argument("--population", action="store_true", help="random sky positions and polarisations")
    trials.add_argument("--cos-iota", type=float, metavar="X", help="of the source")
    trials.add_argument("--psi", type=float, metavar="DEG", help="of the source")
    trials.add_argument("--noise-curve", metavar="FILE", help="take a scenario's noise level from this ASD or PSD")
    trials.add_argument("--curve-kind", choices=("asd", "psd"), help="if the curve's size does not tell")
    trials.add_argument("--false-alarm", type=float, metavar="P", help="detect by this threshold (default: 1e-5)")
    trials.add_argument(
        "--outliers", type=int, metavar="N", help="detect by the top N per Hz and spin-down (--paper: 300)"
    )
    trials.add_argument("--distance", type=float, metavar="D", help="… within this distance of Eq. 22 (--paper: 2)")
    _workers(trials)
    _json(parser)


def _data(parser: Parser) -> None:
    parser.add_argument("data", nargs="*", metavar="DATA", help="files, folders or globs")
    parser.add_argument("--scenario", metavar="NAME", help=f"simulated data instead: {SCENARIOS}")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of what is simulated (default: 0)")
    group = _reading(parser)
    group.add_argument(
        "--glitch-sigma", type=float, default=3.5, metavar="X", help="remove samples this loud (default: 3.5)"
    )
    group.add_argument(
        "--smoothing-hours", type=float, default=1.0, metavar="X", help="of the noise level (default: 1)"
    )


def _reading(parser: Parser) -> Any:
    group = parser.add_argument_group("reading data")
    group.add_argument(
        "--detector", help="one or several, as H1,L1: those to use, or those of text files in their order"
    )
    group.add_argument("--heterodyned-with", metavar="PAR", help="the .par file that was removed from text data")
    group.add_argument("--freq-factor", type=float, default=2.0, metavar="X", help="its harmonic (default: 2)")
    group.add_argument("--segments", metavar="FILE", help="use only these GPS segments")
    group.add_argument("--channel", help="of GWF frames or GWpy files")
    group.add_argument(
        "--quality", default="CBC_CAT1", metavar="FLAG", help="GWOSC flag to require (default: CBC_CAT1)"
    )
    group.add_argument("--window", help="of SFT or SFDB blocks: rectangular, hann, hamming, blackman, tukey:BETA")
    group.add_argument("--strain-factor", type=float, default=1.0, metavar="X", help="multiply the strain by this")
    return group


def _sky(parser: Parser) -> None:
    group = parser.add_argument_group("sky position (one of)")
    group.add_argument("--ra", help="degrees, hh:mm:ss, or with a unit such as 3.11rad")
    group.add_argument("--dec", help="degrees, dd:mm:ss, or with a unit")
    group.add_argument("--ecliptic", nargs=2, metavar=("LON", "LAT"), help="degrees")
    group.add_argument("--par", metavar="FILE", help="a pulsar ephemeris")
    group.add_argument("--target", metavar="NAME", help="such as 'Cas A' or 'Galactic centre'")
    _ignore_unmodelled(group)


def _par_of_data(group: Any) -> None:
    group.add_argument("--par", metavar="FILE", help="the same as --heterodyned-with, where the data name no other")
    _ignore_unmodelled(group)


def _ignore_unmodelled(group: Any) -> None:
    group.add_argument(
        "--ignore-unmodelled",
        action="store_true",
        help="go on without a file's orbit, glitches, or keys and columns of unknown meaning",
    )


def _recipe(parser: Parser) -> Any:
    group = parser.add_argument_group("method")
    group.add_argument("--paper", action="store_true", help="the published recipe and grid")
    group.add_argument("--statistic", choices=("five-vector", "f"), default="five-vector")
    group.add_argument(
        "--mismatch", type=float, metavar="M", help="mean share of power that the grid may lose (default: 0.11)"
    )
    group.add_argument("--half-bins", choices=("padding", "interbinning", "none"), help="how to reach between bins")
    return group


def _output_file(parser: Parser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="the band file to write")
    parser.add_argument("--overwrite", action="store_true", help="replace it if it exists")


def _workers(group: Any) -> None:
    group.add_argument("--workers", type=int, metavar="N", help="threads (default: all cores)")


def _json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON document and nothing else")
