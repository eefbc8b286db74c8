"""Every key that a `.par` file may hold: used, harmless, or standing for something that is not modelled."""

import re

# The keys of the terms that `par_terms` reads.
OF_PROPER_MOTION = "PM(RA|DEC|ELONG|ELAT|LAMBDA|BETA)"
OF_GLITCHES = r"GL(?P<part>EP|PH|F0D|F0|F1|F2|TD)_?(?P<glitch>\d*)"
OF_WAVES = r"WAVE_?(\d+|OM|EPOCH)"
OF_ORBIT = (
    *("BINARY", "A1", "PB", "FB", "FB0", "T0", "TASC", "OM", "E", "ECC", "EPS1", "EPS2"),
    *("A1DOT", "XDOT", "PBDOT", "XPBDOT", "FB1", "OMDOT", "EDOT", "ECCDOT", "GAMMA"),
)

# Those beyond `OF_ORBIT` stand for what is not modelled, unless `par_orbit` finds them negligible.
ORBIT = "orbital terms that matter at this frequency"
OTHER_AMPLITUDE = "an amplitude in other terms"
UNKNOWN = "keys of unknown meaning"
USED = "used"
HARMLESS = "harmless"

_KINDS = {
    USED: [
        r"PSRJ|PSRB|PSR|NAME|F\d{0,2}|P[012]?|PDOT|PEPOCH|UNITS|EPHVER|TEMPO1",
        r"RAJ?|DECJ?|RAJD|DECJD|ELONG|ELAT|LAMBDA|BETA|H0|COSIOTA|IOTA|PSI|PHI0|POSEPOCH",
        OF_PROPER_MOTION,
        OF_GLITCHES,
        OF_WAVES,
    ],
    ORBIT: [
        r"BINARY|(A1|PB|T0|TASC|OM|E|ECC|EPS1|EPS2)(_\d)?|FB\d*|(A1|X|PB|XPB|OM|XOM|E|ECC|EPS1|EPS2)2?DOT|GAMMA",
        r"M2|MTOT|SINI|KIN|KOM|K96|SHAPMAX|H3|H4|STIG|STIGMA|VARSIGMA|NHARMS?|DR|DTH|DTHETA|A0|B0|BPP?|ORBIFUNC\w*",
    ],
    "timing noise in the WaveX form": [r"WX(EPOCH|FREQ_\d+|SIN_\d+|COS_\d+)"],
    "interpolated timing noise": [r"S?IFUNC\d*"],
    "a piecewise spin model": [r"PW(EP|START|STOP|PH|F0|F1|F2)_\d+"],
    "a transient window": [r"TRANSIENT\w+"],
    OTHER_AMPLITUDE: [r"HPLUS|HCROSS|C22|PHI22|Q22"],
    HARMLESS: [
        # The propagation of radio waves. Gravitational waves are not dispersed.
        r"DM\w*|CM\w*|FD\d+|FDJUMP\w*|FD\d+JUMP|FDD[CI]|NE_?SW\w*|NE1AU|SOLARN0|SW[EMPX]\w*|RM|CORRECT_TROPOSPHERE|IPM",
        # How the radio data were fitted, and their noise.
        r"START|FINISH|TRES|NTOA|CHI2R?|NITS|MODE|TRACK|INFO|NPRNT|RNAMP|RNIDX|TN\w+|T2E\w+|EFAC|EQUAD|ECORR|PHOFF",
        r"JUMP(_?\d+)?|TZR(MJD|FRQ|SITE)|CLK|CLOCK|TIMEEPH|T2CMETHOD|DILATEFREQ|PLANET_SHAPIRO|NO_SS_SHAPIRO|COORD",
        # Each of these moves the arrival time by under 0.1 ms.
        r"EPHEM|ECL|PX|PMRV|RV",
        # What catalogues add, and the wave at the rotation frequency itself.
        r"DIST\w*|GL|GB|AGE\w*|BSURF\w*|EDOT_?\w+|[SW]\d+|SPINDX|TAU_SC|ASSOC|SURVEY|TYPE|BINCOMP|NGLT|R_LUM\w*|PMTOT|B_LC|VTRANS|"
        r"DATE|C21|PHI21",
    ],
}
_PATTERNS = {kind: re.compile("|".join(parts)) for kind, parts in _KINDS.items()}


def kind_of(key: str) -> str:
    """What a key in upper case stands for."""
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(key)), UNKNOWN)
