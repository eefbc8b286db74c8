"""The titles that candidate lists use, and what each stands for."""

from fivevec_core.formats.ephemeris import keys as par_keys
from fivevec_core.formats.tables.titles import Column, Layout
from fivevec_core.formats.tables.units import RIGHT_ASCENSION, TIME
from fivevec_core.units import spin_unit

MAX_CANDIDATES = 100_000
# The frequency and its derivatives, in order. LALSuite goes up to the sixth, and ephemerides further.
SPINS = ("freq", *(f"f{order}dot" for order in range(1, 21)))
_OTHER_SPELLINGS = {
    0: "f frequency nu",
    1: "fdot f0dot fdot0 nudot dfdt df0dt freqdot spindown spindownrate frequencyderivative",
    2: "fddot fdotdot nuddot d2fdt2",
    3: "fdddot",
}
_MEASURED = [
    *(
        Column(role, f"{role} f{order} {_OTHER_SPELLINGS.get(order, '')}", spin_unit(order))
        for order, role in enumerate(SPINS)
    ),
    Column("ra", "ra raj alpha rightascension", RIGHT_ASCENSION),
    Column("dec", "dec decj de dej decl delta declination", "deg"),
    Column("asini", "asini orbitasini a1 ap orbitap", "s"),
    Column("period", "period orbitperiod orbitalperiod porb pb", "s"),
    Column("t_asc", "tasc orbittasc", TIME),
]
_SKY = Column("sky", "sky position pos", "deg")
_ERROR_TITLES = ("{}err", "{}error", "{}std", "{}sigma", "{}unc", "{}uncertainty", "err{}", "error{}", "sigma{}", "e{}")


def _beside(column: Column, kind: str, forms: tuple[str, ...]) -> Column:
    """The column of a quantity's errors or radii."""
    names = " ".join(form.format(name) for form in forms for name in column.names.split())
    return Column(f"{column.role}_{kind}", names, "s" if column.unit == TIME else column.unit)


# How far off a row may be.
OF_RADII = [
    *(_beside(column, "error", _ERROR_TITLES) for column in (*_MEASURED[:3], *_MEASURED[len(SPINS) :], _SKY)),
    *(_beside(column, "radius", ("{}radius",)) for column in (*_MEASURED[:3], _SKY)),
    Column("t_coh", "tcoh tfft tseg coherencetime", "s"),
    Column("t_span", "tobs tspan", "s"),
]
CANDIDATES = Layout(
    "candidates",
    "candidates",
    "freq, f1dot, ra_deg, dec_deg and ref_time",
    [
        *_MEASURED,
        *OF_RADII,
        Column("rotation_period", "p0", "s"),
        Column("rotation_period_dot", "p1 pdot", "1"),
        Column("longitude", "elon elong lambda ecllon ecllong eclipticlon eclipticlongitude", "deg"),
        Column("latitude", "elat beta ecllat eclipticlat eclipticlatitude", "deg"),
        Column("ref_time", "reftime referencetime refepoch referenceepoch tref epoch pepoch", TIME),
        Column("name", "name id label candidate source outlier target psr psrj psrb jname pulsar"),
        Column("name", "candidatename candidateid candid sourcename sourceid outlierid targetname"),
        Column("t_periapsis", "tp orbittp tperi", TIME),
        Column("ecc", "ecc orbitecc eccentricity", "1"),
        Column("argp", "argp orbitargp", "deg"),
        Column("glitch_time", "tglitch glitchtime", TIME),
        Column("glitch_freq_step", "deltaf0 freqstep glitchfreqstep", "Hz"),
        Column("glitch_f1dot_step", "deltaf1 f1dotstep glitchf1dotstep", "Hz/s"),
        Column("terms", "terms"),
        Column("row_accuracy", "rowaccuracy"),
        Column("search_templates", "searchtemplates"),
        Column("rank", "2f twof mean2f meantwof sum2f"),
    ],
    "gw wave signal rot rotation rotational spin j2000 2000 icrs fk5",
    MAX_CANDIDATES,
)

# What bears on the signal and is not modelled in a list, by the squashed titles and settings that give it.
UNMODELLED = {
    "an orbit in other terms": r"d?orbit\w*|binary\w*|om|eps[12]",
    "glitches in other terms": r"\w*glitch\w*|deltaf[01]\d+|theta0idx|gl(ep|ph|f[012]|f0d|td)\d*",
    "a transient window": r"transient\w*|(t0|tau)(ml|mp)?",
    "a proper motion": par_keys.OF_PROPER_MOTION.lower(),
}
# Words in the titles of what searches commonly report. No such column can be a spin-down or a position.
RESULTS = """cr snr rho power significance score stat statistic 2f 2fr twof fstat mean2f nc p pvalue pval fap far log
    log10 ln lnl log10bsgl bsgl likelihood mismatch templates h0 cosi iota psi phi phi0 amplitude depth band cluster job
    priority flag veto date distance dm dist age nsegs tsft rank ratio alarm bayes run strain"""
