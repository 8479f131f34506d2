"""The unit that a heading names, such as "US survey feet", "MW" or "'000 EUR"."""

import math
import re
import unicodedata
from typing import NamedTuple

from apenv.errors import InputError

FOOT, SURVEY_FOOT = 0.3048, 1200 / 3937


class Unit(NamedTuple):
    """`scale` times `base`, such as 1000 "W". The base is empty for a bare multiple, or for none.

    `understood` is false where some of the words are not part of a unit.
    """

    scale: float = 1.0
    base: str = ""
    understood: bool = True


def _words(spellings: dict[str, tuple[float, str]]) -> dict[str, tuple[float, str]]:
    return {word: meaning for words, meaning in spellings.items() for word in words.split()}


_UNITS = _words(
    {
        "m metre meter metro metri mtr м метр 米": (1, "m"),
        "ft foot feet fuss pie pied pe ift ftintl intlft ' ′ фут": (FOOT, "m"),  # noqa: RUF001
        "ftus usft sft usfeet usfoot footus feetus ussurveyfoot ussurveyfeet": (SURVEY_FOOT, "m"),
        'inch inche zoll " ″': (FOOT / 12, "m"),
        "yd yard": (3 * FOOT, "m"),
        "chain": (66 * FOOT, "m"),
        "mi mile meile meilen milla": (5280 * FOOT, "m"),
        "nmi": (1852, "m"),
        "км": (1000, "m"),
        "deg degree degre grado dd °": (1, "degree"),
        "rad radian": (57.29577951308232, "degree"),
        "gon": (0.9, "degree"),
        "arcsec arcsecond": (1 / 3600, "degree"),
        "w watt": (1, "W"),
        "wh": (1, "Wh"),
        "va": (1, "VA"),
        "var": (1, "var"),
        "a amp ampere": (1, "A"),
        "b bit": (1, "bit"),
        "byte octet": (8, "bit"),
        "bps": (1, "bit/s"),
        "s sec second": (1, "s"),
        "min minute": (60, "s"),
        "h hr hour": (3600, "s"),
        "d day": (86_400, "s"),
        "month": (2_629_800, "s"),
        "yr year annum": (31_557_600, "s"),
        "eur euro €": (1, "EUR"),
        "usd dollar $": (1, "USD"),
        "gbp £": (1, "GBP"),
        **{
            code: (1, code.upper())
            for code in "chf sek nok dkk pln czk brl inr jpy cny cad aud".split()
        },
        "k thousand tsd tausend mille mil": (1e3, ""),
        "hundred": (1e2, ""),
        "lakh": (1e5, ""),
        "million millionen mio mn mln": (1e6, ""),
        "crore": (1e7, ""),
        "billion bn mrd": (1e9, ""),
        "cent ct pence": (0.01, ""),
    }
)
_PREFIXES = {"k": 1e3, "kilo": 1e3, "ki": 2**10, "mega": 1e6, "mi": 2**20, "g": 1e9, "giga": 1e9}
_PREFIXES |= {"gi": 2**30, "milli": 1e-3, "c": 0.01, "centi": 0.01, "d": 0.1, "deci": 0.1}
_FILLERS = {"in", "of", "en", "x", "us", "survey", "intl", "international", "decimal", "statute"}
# A number after one of these is a remark, as in "up to 1000", and no multiple.
_LIMITS = {"max", "maximum", "min", "minimum", "to", "most", "least", "limit", "default", "bis"}
_PHYSICAL = {"m", "degree", "W", "Wh", "VA", "var", "A", "bit", "bit/s", "s"}
# A word, a power of ten as in 1000, '000s or 10^3, any other number, or a sign that has a meaning.
_TOKEN = re.compile(r"[^\W\d_]+|(?:10\^|1e)-?\d(?!\d)|'?\d+(?:[., ']\d+)*s?|[$€£°%'\"′″]")  # noqa: RUF001


def parse_unit(note: str) -> Unit:
    """The unit in the words after a heading's name."""
    text = unicodedata.normalize("NFKD", note.translate({ord("³"): "^3", ord("⁶"): "^6"}))
    text = re.sub(r"[\u0300-\u036f]|(?<=[Uu])\.(?=[Ss])", "", text).replace("’", "'")
    above, *below = re.split(r"/|(?i:(?<![a-z])per(?![a-z]))", text, maxsplit=1)
    unit = _product(_TOKEN.findall(above), divisor=False)
    for part in below:
        divisor = _product(_TOKEN.findall(part), divisor=True)
        if not unit.base:  # What is counted has no name that we know, as in "packets per day".
            return Unit(understood=False)
        base = f"{unit.base}/{divisor.base}".rstrip("/")
        unit = Unit(unit.scale / divisor.scale, base, unit.understood and divisor.understood)
    return unit


def metres_in(unit: str | None) -> float | None:
    """The metres in the unit that `--unit` names, if it is given."""
    if unit is None:
        return None
    found = parse_unit(str(unit)[:80])
    if not found.understood or found.base != "m":
        raise InputError(f"--unit takes a length, such as m, km, ft, us-ft or mi; got {unit!r}")
    return float(found.scale)


def _product(tokens: list[str], divisor: bool) -> Unit:
    """The one unit that some words name, times their multiples."""
    words = [token.casefold() for token in tokens]
    if words == ["in"] or "nautical" in words:
        return Unit(FOOT / 12 if words == ["in"] else 1852, "m")
    meanings = [_meaning(token) for token in tokens]
    money = any(meaning and meaning[1] not in (*_PHYSICAL, "") for meaning in meanings)
    units, multiples, understood = set(), set(), True
    for before, word, meaning in zip(["", *words], words, meanings, strict=False):
        if before in _LIMITS and word[0].isdigit():
            understood = False
        elif money and word in ("m", "mm"):  # As in "€m".
            multiples.add(1e6)
        elif meaning and not meaning[1]:
            multiples.add(meaning[0])
        # A time above the line is a remark, as in "kW, 15 min".
        elif meaning and (divisor or meaning[1] != "s"):
            units.add(meaning)
        elif divisor and re.fullmatch(r"[1-9]\d{0,5}", word):
            multiples.add(float(word))
        elif power := _power_of_ten(word):
            multiples.add(power)
        elif word not in _FILLERS:
            understood = False
    if len(units) > 1:
        return Unit(understood=False)
    scale, base = units.pop() if units else (1.0, "")
    if scale == FOOT and {"us", "survey"} & set(words):
        scale = SURVEY_FOOT
    # Among other words, as in "UTM zone 10", a small number is no multiple.
    multiple = math.prod(factor for factor in multiples if understood or factor >= 1000)
    return Unit(scale * multiple, base, understood)


def _power_of_ten(word: str) -> float | None:
    if power := re.fullmatch(r"(?:10\^|1e)(-?\d)", word):
        return 10.0 ** int(power[1])
    if re.fullmatch(r"0[.,]0{0,8}1", word):
        return float(word.replace(",", "."))
    digits = re.sub(r"[., 's]", "", word)
    return 10.0 ** digits.count("0") if re.fullmatch(r"10{0,9}|(000){1,3}", digits) else None


def _meaning(token: str) -> tuple[float, str] | None:
    word = token.casefold()
    for prefix, factor in {"": 1.0, **_PREFIXES, "m": 1e6, "t": 1e3}.items():
        stem = word[len(prefix) :] if word.startswith(prefix) else ""
        singular = stem.removesuffix("s") if len(stem) > 2 else stem
        scale, base = _UNITS.get(stem) or _UNITS.get(singular) or (0, "")
        # Only some units take a prefix: "mid" and "grad" are not a multiple of "d" or "rad".
        if not scale or (prefix and (base in ("", "s", "degree") or (base == "m" and scale != 1))):
            continue
        if prefix == "t" and base in _PHYSICAL:  # A thousand only in "TEUR" and its like.
            continue
        if prefix == "m" and (base == "m" or token in ("mW", "mA", "mWh", "mVA")):
            factor = 1e-3
        in_bytes = stem in ("b", "bps") and "B" in token and not token.endswith("PS")
        return factor * scale * (8 if in_bytes else 1), base
    return None
