"""Writing a simulated band file."""

from collections.abc import Sequence
from dataclasses import MISSING, asdict, dataclass, replace
from pathlib import Path
from typing import Any

from fivevec_core import defaults
from fivevec_core.arrays import Interval
from fivevec_core.data.band import Band
from fivevec_core.data.cleaning import Cleaning
from fivevec_core.data.inject import Line, inject
from fivevec_core.data.scenarios import Scenario, scenario
from fivevec_core.data.simulate import simulate as simulated_band
from fivevec_core.errors import InputError, listed, named, note
from fivevec_core.formats.ephemeris.par import read_par
from fivevec_core.formats.strain.bandfile import write_band
from fivevec_core.inputs.data import Data
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.notebook import html_table
from fivevec_core.physics.epochs import check_epoch
from fivevec_core.physics.source import Source, h0_per_amplitude
from fivevec_core.settings import Options, Setting, built, flags_of, options_of, setting, with_options
from fivevec_core.store.files import check_new, sole_writer_of_file
from fivevec_core.tasks.options import ORBIT, POSITION, given, spins, typed_ref_time, typed_sky, typed_terms
from fivevec_core.tasks.runs import Run, Settings
from fivevec_core.workers import Workers


@dataclass(frozen=True)
class SimulateSettings(Settings):
    """The band file to write. What is simulated is all in the spec."""

    command = "simulate"
    function = "simulate"

    output: str = setting(MISSING, "The band file to write.", is_path=True)
    overwrite: bool = setting(False, "Replace it if it exists.")

    @classmethod
    def flags(cls) -> list[Setting]:
        return [
            *flags_of(DataSpec, "scenario", section="", default=defaults.SCENARIO),
            *flags_of(cls),
            *flags_of(Source, default=None),
            Setting("h0", float, "The strain amplitude, in place of H₀.", "Signal"),
            *spins(float, "Signal"),
            *flags_of(DataSpec, "par", "ignore_unmodelled", section="Signal"),
            *POSITION,
            *ORBIT,
            *flags_of(DataSpec, "seed"),
            *flags_of(Scenario),
            Setting("band", Interval, "The frequencies, in Hz. By default around the signal.", "Detector and noise"),
            Setting(
                "line", list[Interval], "Add a line: its frequency and its strain.", "Detector and noise", metavar="X"
            ),
        ]

    @classmethod
    def spec_from_options(cls, options: Options) -> DataSpec:
        varied = with_options(scenario(options.get("scenario", defaults.SCENARIO)), options)
        lines = (*varied.lines, *(Line(*line) for line in options.get("line", ())))
        varied = replace(varied, source=_typed_source(options, varied), lines=lines)
        return built(DataSpec, given(options, "seed", "band"), scenario=varied)

    @classmethod
    def spec_options(cls, spec: DataSpec) -> dict[str, Any]:
        assert spec.scenario is not None
        band = {"band": spec.band_hz} if spec.band_hz else {}
        return given(spec.options(), "scenario", "seed") | band | options_of(spec.scenario)


def _typed_source(options: Options, varied: Scenario) -> Source:
    if "amplitude" in options and "h0" in options:
        raise InputError(f"{named('amplitude')} and {named('h0')} set the same thing. Give one.")
    sky = typed_sky(options)
    ref_time = typed_ref_time(options, varied.span_gps_s)
    if "par" in options:
        source = read_par(options["par"], "ignore_unmodelled" in options).at(ref_time)
        if not source.amplitude and not given(options, "amplitude", "h0"):
            note(f"{options['par']} gives no H0, so there is no signal. Give {named('h0')} for one.")
    else:
        source = replace(varied.source, ref_time=ref_time)
    source = source.with_spins(options.get("freq"), options.get("f1dot"), options.get("f2dot"))
    source = replace(with_options(source, options), sky=sky or source.sky, terms=typed_terms(source.terms, options))
    if any(source.spins[1:]):
        check_epoch(ref_time, varied.span_gps_s)
    return replace(source, amplitude=options["h0"] / h0_per_amplitude(source.cos_iota)) if "h0" in options else source


@dataclass(frozen=True, eq=False, repr=False)
class SimulateRun(Run[SimulateSettings]):
    """A simulated band file that was written, with its frequencies and its length in sidereal days."""

    scenario: Scenario
    freq_hz: Interval
    days: int

    def _findings(self) -> dict[str, Any]:
        return {
            "settings": asdict(self.scenario),
            "seed": self.spec.seed,
            "freq": self.freq_hz,
            "output": self.settings.output,
        }

    def _repr_html_(self) -> str:
        row = {"Band (Hz)": "{:.6f} to {:.6f}".format(*self.freq_hz), "Sidereal days": self.days}
        return html_table(f"{self.data.label}, in {self.settings.output}", [row])


def simulate(data: DataSpec | Data, settings: SimulateSettings, workers: Workers | None = None) -> SimulateRun:
    """Write a scenario's raw band, of one detector, as a band file."""
    data = Data.of(data)
    spec = data.spec
    if spec.scenario is None:
        raise InputError("Simulating needs a scenario, and not files. Use `prepare` for those.", "data")
    check_one_raw_band(spec, data.detectors)
    varied = replace(spec.scenario, detector=data.detectors[0])
    varied.check_days()
    output = Path(settings.output)
    with sole_writer_of_file(output):
        check_new(output, settings.overwrite)
        band = _raw_band(data, varied)
        write_band(band, output, settings.overwrite)
    return SimulateRun(data, settings, varied, band.freq_range_hz, band.days)


def _raw_band(data: Data, varied: Scenario) -> Band:
    """With the injections, and with its signal named in its origin."""
    spec = data.spec
    band = (
        data.reader.band(varied.detector) if spec.around_source_hz else simulated_band(varied, spec.seed, spec.band_hz)
    )
    for injection in spec.injections:
        band = inject(band, injection)
    source = varied.source
    signal = f"signal: {source.spins} at GPS {source.ref_time}, {source.sky}, H0 {source.amplitude:g}"
    signal += "".join(f", {term.describe()}" for term in source.true_model.terms)
    return replace(band, origin=(*band.origin, signal))


def check_one_raw_band(spec: DataSpec, detectors: Sequence[str]) -> None:
    """Refuse what a band file cannot hold."""
    if len(detectors) > 1:
        raise InputError(
            f"These are {listed(detectors)} data, and a band file holds one detector's. "
            f"Set {named('detector')} to {detectors[0]}, and write each on its own.",
            "detector",
        )
    if spec.cleaning != Cleaning():
        raise InputError("A band file is written raw, so the settings of the cleaning have no effect on it. Drop them.")
