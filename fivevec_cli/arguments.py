"""Every command's options. Nothing heavy is imported here."""

import argparse
import json
import re
from typing import Any, NoReturn

from fivevec_core import defaults

SCENARIOS = "paper-demo, paper-s1, paper-s2, P3, P5, P11, P16, P17, noise, line, binary, transient, glitch or wandering"
_QUALITY_HELP = "GWOSC flag to require (default: {} where a file has it, else {})".format(*defaults.QUALITY_FLAGS)
# The options that say what to work on.
_INPUTS = {"par", "heterodyned_with", "segments", "lines", "candidates", "second_look", "detector", "target", "freq"}
# By command, the options that count only together with another.
_ONLY_WITH = {
    "info": {"seed": "scenario"},
    "search": {"seed": "scenario"},
    "efficiency": {"curve_kind": "noise_curve"},
    "lesson": {"overwrite": "output"},
}


class Parser(argparse.ArgumentParser):
    """Reads -8.34e-11 and -33:26:12 as values, and reports a mistake in one message."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")
        self.register("action", None, _Store)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fivevec: error: {message}. See `{self.prog} --help`.\n")


class _Store(argparse.Action):
    """A later setting replaces an earlier one. A second input may be meant as a further one, and is refused."""

    def __call__(self, parser: argparse.ArgumentParser, args: argparse.Namespace, value: Any, flag: Any = None) -> None:
        if self.dest in _INPUTS and getattr(args, self.dest) not in (self.default, value):
            parser.error(f"{flag} is given twice, with different values. Give it once")
        setattr(args, self.dest, value)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"fivevec {version('fivevec')}")
        parser.exit()


def _change(text: str) -> tuple[str, Any]:
    """`recipe.mismatch=0.2` as a path and a value. What is not JSON is text."""
    path, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not PATH=VALUE, such as recipe.weights=uniform")
    try:
        return path, json.loads(value)
    except ValueError:
        return path, value


def options_of(args: argparse.Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options that were given, and the changes of --set, as a task's settings take them."""
    given = {
        name: value for name, value in vars(args).items() if value is not None and value is not False and value != []
    }
    return given, dict(getattr(args, "set", ()))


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
        ("fetch", _fetch, "download public data, and keep only some bands"),
        ("search", _search, "search a region and list the candidates"),
        ("follow-up", _follow_up, "refine candidates, check them and give a verdict"),
        ("efficiency", _efficiency, "measure the sensitivity by injections"),
        ("lesson", _lesson, "compute a lesson of the dashboard, or one of the paper's figures"),
    ):
        add(commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + "."))
    if not arguments or (arguments[0].startswith("-") and arguments[0] not in ("-h", "--help", "--version")):
        arguments = ["serve", *arguments]
    args = parser.parse_args(arguments)
    _refuse_what_has_no_effect(commands.choices[args.command], args)
    return args


def _refuse_what_has_no_effect(parser: Parser, args: argparse.Namespace) -> None:
    given, changes = options_of(args)
    for name, needed in _ONLY_WITH.get(args.command, {}).items():
        if name in given and needed not in given:
            parser.error(f"--{name} has no effect without --{needed}. Give both, or neither".replace("_", "-"))
    for path, value in getattr(args, "set", ()):
        if changes[path] != value:
            parser.error(f"--set {path} is given twice, with different values. Give it once")


def _serve(parser: Parser) -> None:
    parser.add_argument("--port", type=int, metavar="N", help="default: 5006, or the next free one")
    parser.add_argument("--address", default="127.0.0.1", metavar="A", help="to listen on (default: loopback only)")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument("--data-dir", metavar="DIR", help="the only folder that the page may read")
    parser.add_argument("--notes-dir", metavar="DIR", help="where verdicts and notes are kept (default: ~/.fivevec)")
    parser.add_argument("--password", help="needed beyond loopback; or set FIVEVEC_PASSWORD")
    parser.add_argument("--prefix", default="", metavar="PATH", help="serve under this path, for a proxy that keeps it")
    parser.add_argument(
        "--allow-websocket-origin",
        action="append",
        default=[],
        metavar="HOST",
        help="the public name, with any port, of a proxy that rewrites Host; may repeat",
    )
    parser.add_argument("--no-password", action="store_true", help="serve beyond loopback to anyone")


def _info(parser: Parser) -> None:
    _par_of_data(_data(parser))
    _for_every_task(parser)


def _simulate(parser: Parser) -> None:
    parser.add_argument("--scenario", metavar="NAME", help=f"{SCENARIOS} (default: {defaults.SCENARIO})")
    parser.add_argument("--seed", type=int, metavar="N", help=f"of the noise (default: {defaults.SEED})")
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
    _orbit(parser)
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
    _for_every_task(parser)


def _prepare(parser: Parser) -> None:
    parser.add_argument("data", nargs="+", metavar="FILE", help="files, folders, globs or URLs of one detector")
    parser.add_argument(
        "--freq",
        type=float,
        nargs=2,
        action="append",
        required=True,
        metavar=("LO", "HI"),
        help="Hz, at the detector; may repeat, and -o is then a folder",
    )
    _room_for_target(parser)
    _output_file(parser)
    _allow_missing(parser)
    _par_of_data(_reading(parser))
    _for_every_task(parser)


def _fetch(parser: Parser) -> None:
    parser.add_argument("--sample", metavar="NAME", help="o1-p3: two small files of real data, in place of a run")
    parser.add_argument("--run", help="such as O3a")
    parser.add_argument("--detector", help="such as L1")
    parser.add_argument(
        "--freq",
        type=float,
        nargs="+",
        action="append",
        metavar="HZ",
        help="LO HI at the detector; may repeat. With --par or --target, the star's frequency or its range",
    )
    parser.add_argument("--start", metavar="T", help="GPS seconds, or a date in UTC such as 2019-04-03")
    parser.add_argument("--end", metavar="T", help="the same; a date alone is the start of that day")
    parser.add_argument("--par", metavar="FILE", help="a pulsar, whose band is cut with the Doppler room")
    _room_for_target(parser)
    _ignore_unmodelled(parser)
    parser.add_argument("--quality", metavar="FLAG", help=_QUALITY_HELP)
    parser.add_argument("-o", "--output", metavar="PATH", help="the band file; a folder for several bands or a sample")
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")
    _allow_missing(parser)
    parser.add_argument("--dry-run", action="store_true", help="give the size and the time, and download nothing")
    _json(parser)


def _room_for_target(parser: Parser) -> None:
    parser.add_argument(
        "--target", metavar="NAME", help="such as 'Cas A'; adds the room that its search needs to --freq"
    )
    parser.add_argument("--age", type=float, metavar="YEARS", help="of that target, in place of the built-in one")


def _allow_missing(parser: Parser) -> None:
    parser.add_argument("--allow-missing", action="store_true", help="take files that cannot be downloaded for gaps")


def _search(parser: Parser) -> None:
    _data(parser)
    _sky(parser)
    _orbit(parser, ranges=True)
    region = parser.add_argument_group("region (a .par file or a scenario gives defaults around its source)")
    for flag, unit in (("freq", "Hz"), ("f1dot", "Hz/s"), ("f2dot", "Hz/s²")):
        region.add_argument(f"--{flag}", type=float, nargs=2, metavar=("LO", "HI"), help=unit)
    region.add_argument(
        "--age", type=float, metavar="YEARS", help="take the spin-downs from a star's age (default: that of --target)"
    )
    _braking(region, "unless --f2dot, --par or --paper holds f̈")
    region.add_argument("--sky-radius", type=float, metavar="DEG", help="search a disc of sky")
    region.add_argument("--all-sky", action="store_true", help="search the whole sky; try --dry-run first")
    region.add_argument("--ref-time", type=float, metavar="GPS", help="or an MJD (default: the middle of the data)")
    method = _recipe(parser)
    method.add_argument(
        "--t-fft", type=float, metavar="N", help=f"segment length in sidereal days (default: {defaults.T_FFT_DAYS})"
    )
    method.add_argument("--coincidences", action="store_true", help="search detectors apart and match their candidates")
    method.add_argument("--lines", metavar="FILE", help="known lines, to mark outliers on (default: the O3 list)")
    method.add_argument("--mask-lines", action="store_true", help="cut the known lines and all found ones out")
    run = parser.add_argument_group("running")
    run.add_argument(
        "--top", type=int, metavar="N", help=f"candidates to keep; with -o, per sub-band (default: {defaults.TOP})"
    )
    run.add_argument("--dry-run", action="store_true", help="give the grid, cost and sensitivity, and search nothing")
    run.add_argument("-o", "--output", metavar="DIR", help="run in resumable jobs, and keep the results here")
    run.add_argument("--distance", type=float, metavar="KPC", help="give the limits of -o as ellipticities too")
    run.add_argument("--scheduler", metavar="ADDRESS", help="run the jobs of -o on a Dask cluster")
    _workers(run)
    _for_every_task(parser)


def _follow_up(parser: Parser) -> None:
    _data(parser)
    _sky(parser)
    _orbit(parser)
    start = parser.add_argument_group("where to start (a .par file or a scenario gives defaults)")
    for flag, unit in (("freq", "Hz"), ("f1dot", "Hz/s"), ("f2dot", "Hz/s²")):
        start.add_argument(f"--{flag}", type=float, metavar="X", help=unit)
    start.add_argument("--ref-time", type=float, metavar="GPS", help="or an MJD (default: the middle of the data)")
    start.add_argument(
        "--candidates", metavar="FILE", help="a list or a search's folder to follow up; a search brings its own data"
    )
    start.add_argument("--angles", choices=("degrees", "radians"), help="of a list that does not say")
    start.add_argument("--top", type=int, metavar="N", help="follow only the list's first N")
    start.add_argument("--freq-radius", type=float, metavar="HZ", help="how far off the start may be; 0 holds it fixed")
    start.add_argument("--f1dot-radius", type=float, metavar="X", help="the same for the spin-down, in Hz/s")
    start.add_argument("--sky-radius", type=float, metavar="DEG", help="the same for the position, in degrees")
    start.add_argument(
        "--f2dot-radius",
        type=float,
        metavar="X",
        help="the same in Hz/s² (default: what its search left open, or braking indices 0 to 7)",
    )
    for flag, unit in (("asini", "LS"), ("period", "S"), ("t-asc", "S")):
        start.add_argument(
            f"--{flag}-radius",
            type=float,
            metavar=unit,
            help="default: 0, or half a grid step if a search found the start",
        )
    run = parser.add_argument_group("running")
    run.add_argument("--t-fft", metavar="3,10,30", help="stages before the coherent one")
    run.add_argument("--lines", metavar="FILE", help="known lines (default: the built-in O3 list)")
    run.add_argument(
        "--search-templates", type=float, metavar="N", help="how many the search tried; fivevec's own lists say so"
    )
    run.add_argument(
        "--off-source",
        type=int,
        metavar="N",
        help=f"repeats at other frequencies, for a p-value (default: {defaults.OFF_SOURCE} if it would pass, else 0)",
    )
    run.add_argument("--h0-max", type=float, metavar="X", help=f"of the uniform prior (default: {defaults.H0_MAX:g})")
    run.add_argument("--distance", type=float, metavar="KPC", help="for the ellipticity and the spin-down limit")
    run.add_argument("--second-look", nargs="+", metavar="DATA", help="test what passes in another run or detector")
    run.add_argument(
        "-o", "--output", metavar="DIR", help="keep tables, reports and samples here; a list resumes there"
    )
    _workers(run)
    lists = parser.add_argument_group("for a list")
    lists.add_argument(
        "--search-t-coh", type=float, metavar="S", help="the coherence time of its search, for the radii"
    )
    lists.add_argument("--search-span", type=float, metavar="S", help="the span of that search (default: the data's)")
    lists.add_argument(
        "--risk",
        type=float,
        metavar="P",
        help=f"of ruling out early the weakest star that could pass (default: {defaults.RISK}, "
        f"but for up to {defaults.SHORT_LIST} rows 0, which follows all in full)",
    )
    lists.add_argument("--in-full", type=int, nargs="+", metavar="ROW", help="give these a background and a report")
    lists.add_argument("--inject", type=int, metavar="N", help="add N simulated stars, and report the share kept")
    lists.add_argument("--dry-run", action="store_true", help="give the cost, from a few rows, and keep nothing")
    lists.add_argument("--scheduler", metavar="ADDRESS", help="run the jobs of -o on a Dask cluster")
    _for_every_task(parser)


def _efficiency(parser: Parser) -> None:
    _data(parser)
    _sky(parser)
    _orbit(parser)
    method = _recipe(parser)
    method.add_argument(
        "--t-fft", metavar="5,10", help=f"segment lengths, a curve for each (default: {defaults.T_FFT_DAYS})"
    )
    trials = parser.add_argument_group("injections")
    trials.add_argument("--freq", type=float, nargs=2, metavar=("LO", "HI"), help="the band to inject into, in Hz")
    trials.add_argument("--f1dot", type=float, nargs=2, metavar=("LO", "HI"), help="spin-downs (default: the source's)")
    trials.add_argument("--age", type=float, metavar="YEARS", help="take the spin-downs from a star's age")
    _braking(trials, "with --f1dot or --age")
    trials.add_argument(
        "--trials", type=int, metavar="N", help=f"injections per amplitude (default: {defaults.TRIALS})"
    )
    trials.add_argument("--population", action="store_true", help="random sky positions and polarisations")
    trials.add_argument("--cos-iota", type=float, metavar="X", help="of the source")
    trials.add_argument("--psi", type=float, metavar="DEG", help="of the source")
    trials.add_argument("--noise-curve", metavar="FILE", help="take a scenario's noise level from this ASD or PSD")
    trials.add_argument("--curve-kind", choices=("asd", "psd"), help="what the curve must be; its size tells")
    trials.add_argument(
        "--false-alarm",
        type=float,
        metavar="P",
        help=f"detect by this p-value per template (default: {defaults.FALSE_ALARM:g})",
    )
    trials.add_argument(
        "--outliers",
        type=int,
        metavar="N",
        help=f"detect by the top N per Hz and spin-down (--paper: {defaults.OUTLIERS})",
    )
    trials.add_argument(
        "--distance",
        type=float,
        metavar="D",
        help=f"how near the signal one of those must lie, in grid steps (--paper: {defaults.DISTANCE:g})",
    )
    _workers(trials)
    _for_every_task(parser)


def _lesson(parser: Parser) -> None:
    parser.add_argument("name", metavar="NAME", help="such as five-lines or figure-8")
    parser.add_argument("--set", type=_change, action="append", default=[], metavar="NAME=VALUE", help="set a control")
    parser.add_argument("-o", "--output", metavar="FILE", help="save its plots as .pdf, .png, .svg or .html")
    parser.add_argument("--overwrite", action="store_true", help="replace that file if it exists")


def _data(parser: Parser) -> Any:
    parser.add_argument("data", nargs="*", metavar="DATA", help="files, folders or globs")
    parser.add_argument("--scenario", metavar="NAME", help=f"simulated data instead: {SCENARIOS}")
    parser.add_argument("--seed", type=int, metavar="N", help=f"of what is simulated (default: {defaults.SEED})")
    group = _reading(parser)
    group.add_argument(
        "--glitch-sigma",
        type=float,
        metavar="X",
        help=f"remove samples this many times the local rms (default: {defaults.GLITCH_SIGMA})",
    )
    group.add_argument(
        "--smoothing-hours",
        type=float,
        metavar="X",
        help=f"time over which the noise level is averaged (default: {defaults.SMOOTHING_HOURS:g})",
    )
    return group


def _reading(parser: Parser) -> Any:
    group = parser.add_argument_group("reading data")
    group.add_argument(
        "--detector", help="one or several, as H1,L1: those to use, or those of text files in their order"
    )
    group.add_argument("--heterodyned-with", metavar="PAR", help="the .par file that was removed from text data")
    group.add_argument(
        "--freq-factor",
        type=float,
        metavar="X",
        help=f"the wave's frequency over the rotation's, in either .par file (default: {defaults.FREQ_FACTOR:g})",
    )
    group.add_argument("--segments", metavar="FILE", help="use only these GPS segments")
    group.add_argument("--channel", help="of GWF frames or GWpy files")
    group.add_argument("--quality", metavar="FLAG", help=_QUALITY_HELP)
    group.add_argument("--window", help="of SFT or SFDB blocks: rectangular, hann, hamming, blackman, tukey:BETA")
    group.add_argument("--strain-factor", type=float, metavar="X", help="multiply the strain by this")
    return group


def _sky(parser: Parser) -> None:
    group = parser.add_argument_group("sky position (one of)")
    group.add_argument("--ra", help="degrees, hh:mm:ss, or with a unit such as 3.11rad")
    group.add_argument("--dec", help="degrees, dd:mm:ss, or with a unit")
    group.add_argument("--ecliptic", nargs=2, metavar=("LON", "LAT"), help="degrees")
    group.add_argument("--par", metavar="FILE", help="a pulsar ephemeris")
    group.add_argument("--target", metavar="NAME", help="such as 'Cas A' or 'Galactic centre'")
    _ignore_unmodelled(group)


def _orbit(parser: Parser, ranges: bool = False) -> None:
    title = "orbit (a .par file gives defaults" + ("; the first three take one value, or LO HI)" if ranges else ")")
    group = parser.add_argument_group(title)
    count: dict[str, Any] = {"nargs": "+"} if ranges else {}
    group.add_argument(
        "--asini", type=float, metavar="LS", help="projected radius in light-seconds; 0 for none", **count
    )
    group.add_argument("--period", type=float, metavar="S", help="in seconds", **count)
    group.add_argument("--t-asc", type=float, metavar="GPS", help="time of the ascending node, or an MJD", **count)
    group.add_argument("--ecc", type=float, metavar="E", help="eccentricity (default: 0)")
    group.add_argument("--argp", type=float, metavar="DEG", help="argument of periapsis")


def _braking(group: Any, when: str) -> None:
    usual = "{:g} to {:g}".format(*defaults.BRAKING)
    meaning = f"braking indices f f̈/ḟ², which bound f̈ at each spin-down (default: {usual}, {when})"
    group.add_argument("--braking", type=float, nargs=2, metavar=("LO", "HI"), help=meaning)


def _par_of_data(group: Any) -> None:
    group.add_argument("--par", metavar="FILE", help="the same as --heterodyned-with, where the data name no other")
    _ignore_unmodelled(group)


def _ignore_unmodelled(group: Any) -> None:
    group.add_argument(
        "--ignore-unmodelled",
        action="store_true",
        help="go on without a file's keys and columns that are not modelled, or not known",
    )


def _recipe(parser: Parser) -> Any:
    group = parser.add_argument_group("method")
    group.add_argument("--paper", action="store_true", help="the published recipe and grid")
    group.add_argument(
        "--statistic", choices=("five-vector", "f"), help="the 5-vector statistic (the default), or the F-statistic"
    )
    group.add_argument(
        "--mismatch",
        type=float,
        metavar="M",
        help=f"mean share of power that the grid may lose (default: {defaults.MISMATCH})",
    )
    group.add_argument("--half-bins", choices=("padding", "interbinning", "none"), help="how to reach between bins")
    return group


def _output_file(parser: Parser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="the band file to write")
    parser.add_argument("--overwrite", action="store_true", help="replace it if it exists")


def _workers(group: Any) -> None:
    group.add_argument("--workers", type=int, metavar="N", help="threads (default: all cores)")


def _for_every_task(parser: Parser) -> None:
    parser.add_argument(
        "--set",
        type=_change,
        action="append",
        default=[],
        metavar="PATH=VALUE",
        help="change a setting that has no option, such as recipe.weights=uniform or data.scenario.gaps=false",
    )
    _json(parser)


def _json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON document and nothing else")
