"""Ages, periods and sexes as files label them."""

import re
from typing import NamedTuple

from mortalis.core.keys import Sex
from mortalis.formats.sheets.sheet import fold, words

OLDEST = 150
OPEN = 1000
"""The end of an open age group."""
BARE = 0
"""The end of an age or a period that is given by its start alone."""


class AgeLabel(NamedTuple):
    start: int
    end: int
    """Exclusive, or OPEN or BARE."""


ALL_AGES = AgeLabel(-1, BARE)
UNKNOWN_AGE = AgeLabel(-2, BARE)
REMAINING_AGES = AgeLabel(-3, OPEN)
"""Eurostat's open group, which starts where that year's other ages stop."""


class Period(NamedTuple):
    start: int
    last: int = BARE
    """As written: 1955 in `1950-1955`, whether or not that year belongs to the period."""
    edge: int = 0
    """-1 and 1 for the populations before and after a change of territory, `1925-` and `1925+`."""
    partial: bool = False


ALL_YEARS = Period(-1)

_TOTAL = re.compile(
    r"(grand |sub ?)?totale?s?|tot|all|sum|insgesamt|gesamt|zusammen|ensemble|totaal|totalt|i alt|alls|合计|总计"
    r"|(total )?all (ages|years|races|areas|regions|persons)( total)?|tous (les )?ages|todas las edades"
)
_UNKNOWN = re.compile(r"unk|ns|(age )?(unknown|not stated|not specified|unspecified|not reported)|inconnu|unbekannt")
_SEX_WORDS: dict[Sex, str] = {
    "female": "f w female females woman women girls femme femmes feminin feminine weiblich frauen mujer mujeres "
    "femenino feminino femmine donne vrouwen kvinnor kvinner kvinder konur 女 女性",
    "male": "m male males man men boys homme hommes masculin masculine mannlich manner maennlich hombre hombres "
    "masculino maschi uomini mannen menn karlar 男 男性",
    "total": "t b both persons people combined unisex mf",
}
_SEXES = {word: sex for sex, texts in _SEX_WORDS.items() for word in texts.split()}
_BOTH = re.compile(r"(both|all) (sexes|genders)( combined)?|(les )?deux sexes|sexes reunis|ambos sexos|total persons")
_FILLER = re.compile(
    r"age at (time of )?death,?|[岁歳]"
    r"|(?<![a-z])(aged?s?|years?|yrs?|y|old|of|from|ans?|de|jahr|jahren?|anos?|anni|jaar|ar)(?![a-z])\.?"
)
_PERIOD = re.compile(
    r"([12][0-9]{3})(?:[.,]0+|年| ?(?:-|/|_|to) ?([0-9]{4}|[0-9]{2})|([-+])|-01-01(?:[t ]00:00:00[.0]*z?)?)?"
    r"(?: ?(\*+|[epr]|\([a-z ]+\)))?"
)
_ABOVE = (
    r"\+|plus|(and|or|&) (over|above|older|more|up|upwards)|(et|ou) plus|(und|oder) (mehr|alter)|o? ?mas"
    r"|e (piu|oltre)|及?以上"
)
_N = "[0-9]{1,3}"
_AGE_FORMS = {
    "bare": _N,
    "up to": rf"{_N} *(- *<|(to|bis|and) +(under|unter|less than)) *{_N}|\[{_N}, ?{_N}\)",
    "through": rf"{_N} *(-|to|t|a|bis|through| ) *{_N}",
    "under": rf"(<|lt|under|less than|below|unter|moins( +d')?|menos) *{_N}",
    "over": rf"{_N} *({_ABOVE})|(>=|≥|ge) *{_N}|\[{_N}, ?inf[)\]]",
}


def is_total(text: str) -> bool:
    return _TOTAL.fullmatch(words(text)) is not None


def is_unknown(text: str) -> bool:
    return _UNKNOWN.fullmatch(words(text)) is not None


def parse_sex(text: str) -> Sex | None:
    """Numeric codes are not read, since offices differ on them."""
    name = words(text)
    return "total" if is_total(text) or _BOTH.fullmatch(name) else _SEXES.get(name)


def sexes_named(text: str) -> set[Sex]:
    """The sexes that a title or a file's name speaks of."""
    found = {_SEXES[word] for word in words(text).split() if len(word) > 2 and word != "man" and word in _SEXES} - {
        "total"
    }
    return {"total"} if _BOTH.search(words(text)) else found


def _dashed(text: str) -> str:
    label = " ".join(re.sub("[\u2010-\u2015\u2212~]|--", "-", fold(text)).split())
    return f"{float(label):.10g}" if re.fullmatch(r"[0-9](\.[0-9]+)?e\+?[0-9]{1,2}", label) else label


def parse_age(text: str) -> AgeLabel | None:
    label = re.sub(r"^age at (time of )?death, ", "", _dashed(text))
    plain = re.sub(r"( \d{1,2})+$", "", label)
    if is_total(plain) or label == "_t":
        return ALL_AGES
    if is_unknown(plain):
        return UNKNOWN_AGE
    if label in ("y_open", "open-ended age class"):
        return REMAINING_AGES
    if re.fullmatch(r"([io]n )?(1st|first) year|infants?|under one( year)?|moins d.un an", label):
        return AgeLabel(0, 1)
    if re.fullmatch(r"-\d+", label):
        return None
    label = _FILLER.sub("", label.replace("_", " ")).strip()
    label = re.sub(r"(?<=\d)[.,]0+$", "", label)
    form = next((name for name, pattern in _AGE_FORMS.items() if re.fullmatch(pattern, label)), None)
    if form is None:
        return None
    numbers = [int(digits) for digits in re.findall(_N, label)]
    first = numbers[0]
    last = numbers[-1]
    found = {
        "bare": AgeLabel(first, BARE),
        "up to": AgeLabel(first, last),
        "through": AgeLabel(first, last + 1),
        "under": AgeLabel(0, last),
        "over": AgeLabel(first, OPEN),
    }[form]
    if found.start > OLDEST:
        return None
    return found if form in ("bare", "over") or found.start < found.end <= OLDEST + 1 else None


def parse_period(text: str) -> Period | None:
    label = _dashed(text)
    if is_total(label):
        return ALL_YEARS
    if not (match := _PERIOD.fullmatch(label)):
        return None
    start = int(match[1])
    last = int(match[2] or BARE)
    if match[2] and len(match[2]) == 2:
        last += start - start % 100 + (100 if last < start % 100 else 0)
        if int(match[2]) <= 12 and last - start > 10:
            return None  # A month.
    if match[2] and not start <= last <= min(start + 50, 2999):
        return None
    return Period(start, last, {"-": -1, "+": 1}.get(match[3], 0), "partial" in (match[4] or ""))
