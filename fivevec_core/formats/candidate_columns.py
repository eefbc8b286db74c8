"""The titles that candidate lists use, and what each stands for."""

import math

from fivevec_core.formats.table import Layout
from fivevec_core.formats.titles import HARMLESS, TIME_UNITS, Column, frequency_units
from fivevec_core.physics.time import DAY_S

MAX_CANDIDATES = 100_000
# The frequency and its derivatives, in order. LALSuite goes up to the sixth, and ephemerides further.
SPINS = ("freq", *(f"f{order}dot" for order in range(1, 21)))
ORBIT = "an orbit in other terms"
GLITCH = "glitches in other terms"
TRANSIENT = "a transient window"
# What fivevec does not model. Each is its own role, so that an error can name it.
UNMODELLED = (ORBIT, GLITCH, TRANSIENT)

_DEGREES = {
    **dict.fromkeys(["deg", "degree", "degrees"], 1.0),
    **dict.fromkeys(["rad", "radian", "radians"], math.degrees(1)),
}
_HOURS = dict.fromkeys(["h", "hr", "hour", "hours", "hourangle", "hms", "hhmmss"], 15.0)
_DURATIONS = {
    **dict.fromkeys(["s", "sec", "seconds"], 1.0),
    "min": 60.0,
    **dict.fromkeys(["h", "hr", "hours"], 3600.0),
    **dict.fromkeys(["d", "day", "days"], DAY_S),
}
_LIGHT_SECONDS = dict.fromkeys(["s", "ls", "lts", "ltsec", "lightseconds"], 1.0)
_FREQ = "(gw|wave|signal)?(freq|frequency|f0|f|nu)(gw)?"
_OTHER_SPELLINGS = {
    1: "|(gw)?(fdot|f0dot|nudot|dfdt|df0dt|freqdot|spindown|spindownrate|frequencyderivative)(gw)?",
    2: "|fddot|fdotdot|nuddot|d2fdt2",
    3: "|fdddot",
}
_QUANTITY = rf"({_FREQ}|f\d(dot)?|fdot|ra|dec|alpha|delta|sky|h0|cosi|cosiota|psi|phi0?|aplus|across)"
_ANY_UNIT = "(hz|hzs2?|deg|rad)?"
_DETECTOR = "([hlvkg][12])*"

_RA = "(ra|alpha|rightascension)"
_DEC = "(dec?|decl|delta|declination)"
_SMALL_ANGLES = _DEGREES | {"arcmin": 1 / 60, "arcsec": 1 / 3600}


def _error_of(quantity: str) -> str:
    """The pattern of the titles of a quantity's error."""
    return f"({quantity})(err|error|std|sigma|unc|uncertainty)|(err|error|sigma)({quantity})"


# How far off a row may be.
_OF_RADII = [
    Column("freq_error", _error_of(f"{_FREQ}(hz)?"), frequency_units(0)),
    Column("f1dot_error", _error_of(f"(f1(dot)?{_OTHER_SPELLINGS[1]})(hzs)?"), frequency_units(1)),
    Column("ra_error", _error_of(f"{_RA}(deg|rad)?"), _SMALL_ANGLES),
    Column("dec_error", _error_of(f"{_DEC}(deg|rad)?"), _SMALL_ANGLES),
    Column("sky_error", _error_of("(sky|position)(deg|rad)?"), _SMALL_ANGLES),
    Column("freq_radius", f"{_FREQ}radius", frequency_units(0)),
    Column("f1dot_radius", "(f1(dot)?|fdot)radius", frequency_units(1)),
    Column("sky_radius", "skyradius", _SMALL_ANGLES),
    Column("t_coh", "tfft|tcoh|tseg|coherencetime", _DURATIONS),
    Column("t_span", "tobs|tspan", _DURATIONS),
]
RADIUS_ROLES = tuple(column.role for column in _OF_RADII)
_USED = [
    Column("freq", _FREQ, frequency_units(0)),
    *(
        Column(role, f"f{order}(dot)?{_OTHER_SPELLINGS.get(order, '')}", frequency_units(order))
        for order, role in enumerate(SPINS[1:], 1)
    ),
    Column("ra", f"{_RA}(j|j2000|icrs)?", _DEGREES | _HOURS),
    Column("dec", f"{_DEC}(j|j2000|icrs)?", _DEGREES | {"dms": 1.0, "ddmmss": 1.0}),
    Column("longitude", "elong?|lambda|ecl(iptic)?lon(g|gitude)?", _DEGREES),
    Column("latitude", "elat|beta|ecl(iptic)?lat(itude)?", _DEGREES),
    Column("ref_time", "(ref|reference)(time|epoch)(gps)?|tref|p?epoch", TIME_UNITS),
    Column("name", "(candidate|cand|source|outlier|target)?(name|id|label)|candidate|source|outlier|target"),
    Column("asini", "(orbit)?(asini|a1|ap)", _LIGHT_SECONDS),
    Column("period", "(orbit|orbital)?period|porb|pb", _DURATIONS),
    Column("t_asc", "(orbit)?tasc", TIME_UNITS),
    Column("t_periapsis", "(orbit)?(tp|tperi)", TIME_UNITS),
    Column("ecc", "(orbit)?(ecc|eccentricity)"),
    Column("argp", "(orbit)?argp", _DEGREES),
    Column("glitch_time", "tglitch|glitchtime", TIME_UNITS),
    Column("glitch_freq_step", "deltaf0|(glitch)?freqstep", frequency_units(0)),
    Column("glitch_f1dot_step", "deltaf1|(glitch)?f1dotstep", frequency_units(1)),
    Column("terms", "terms"),
    Column("search_templates", "searchtemplates"),
    Column("rank", "(mean|sum)?(2f|twof)"),
]
_REFUSED = [
    Column(ORBIT, r"d?orbit\w*|binary\w*|om|eps[12]|(asini|period|ecc|tp|argp)s"),
    Column(GLITCH, r"\w*glitch\w*|deltaf[01](s|\d+)?|theta0idx|gl(ep|ph|f[012]|f0d|td)\d*"),
    Column(TRANSIENT, r"transient\w*|(t0|tau)(ml|mp|band|min)?|dt0|dtau"),
]
# These set no radius, and the reader says so.
ORBIT_ERRORS = Column(HARMLESS, _error_of("(orbit)?(asini|period|tasc)"), _DURATIONS | _LIGHT_SECONDS)
_HARMLESS = [
    # Statistics.
    rf"(mean|sum|max|coh|avg|semicoh)?(2f|twof|fstat|fstatistic)r?l?{_DETECTOR}(det|seg|\d)?",
    rf"(mean|max)?(cr|criticalratio|snr|rho2?|power|significance|score|rank|ranking|nc|ncount|numbercount){_DETECTOR}",
    r"(det|detection)?stat(istic)?|(log10|log|ln)(b[a-z]*|p|l|like|likelihood|odds)r?|bayesfactor|bsgl|likelihood",
    r"(log10|log|ln)?(pval|pvalue|fap|far|pfa|falsealarm\w*)|distance|mismatch|ntemplates|templates",
    # The wave's amplitude, which a follow-up measures anew, and error bars.
    r"d?(h0|cosi|cosiota|iota|psi|phi0?|aplus|across)(deg|rad)?|amplitude|strain|depth|asd",
    f"({_error_of(_QUANTITY + _ANY_UNIT)}){_ANY_UNIT}",
    # Names and remarks.
    r"index|idx|no|nr|num|number|n|row|serial|unnamed\d+|cluster(id|size)?|job(id)?|(sub)?band|(freq|frequency)band",
    r"detectors?|ifos?|run|pipeline|search|method|data|file|filename|date|author|status|flag|veto(ed)?|class|priority",
    r"comments?|notes?|remarks?|description|reason|reference|(my)?verdict|hardwareinjection",
    r"tsft(s|h|d|days)?|nsegs?",
    # fivevec's own results.
    r"found\w+|rivalfreqs|members|start|stages|checks|linehz|rivals|background|posterior|crossedlines|onedge|model",
    r"leftat|sameas|secondlook\w*|(first|last)cr|listed\w+",
    # Weave's values in each segment, and the rest of ComputeFstatistic's loudest candidate.
    r"(alpha|delta|freq|f\ddot|index)seg|[abcde]d|sinvtsft|fa|fb|ampfisher|theta0index",
]

CANDIDATES = Layout(
    "candidates",
    "candidates",
    "freq, f1dot, ra_deg, dec_deg and ref_time",
    [*_USED, *_OF_RADII, ORBIT_ERRORS, *_REFUSED, *(Column(HARMLESS, titles) for titles in _HARMLESS)],
    MAX_CANDIDATES,
)
