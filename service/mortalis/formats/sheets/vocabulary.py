"""What headings and titles say that a column holds."""

import re
from functools import lru_cache

from mortalis.formats.sheets.sheet import fold, words

# Where two columns could play one part, the earlier synonym wins.
_SYNONYMS = {
    "year": "year|years|calendar year|yr|year of death|time period|ref date|reference period|time|"
    "annee|jahr|ano|anno|jaar|年份|年",
    "period": "period|periode|periodo",
    "age": "age|ages|age group|agegroup|age grp|agegrp|age class|age band|age start|age grp start|attained age|x|"
    "groupe d age|alter|altersgruppe|edad|eta|idade|leeftijd|alder|年龄",
    "age_width": "age width|agewidth|age interval|age span|age grp span",
    "year_width": "year width|yearwidth|year interval|period width",
    "sex": "sex|gender|sexe|geschlecht|sexo|sesso|geslacht|kon|性别",
    "region": "region|parent",
    "source": "source",
    "censored_below": "censored below",
    "censored_from": "censored from",
    "month": "month",
    "indicator": "measure|indicator|characteristics|variable|statistic|indic de",
    "place": "county|municipality|district|name|pop name|popname|population name|area name|state|"
    "residence state|province|"
    "location|geo|geography|country|country name|country or area|entity|pays|land|pais|area|地区",
    "group": "race|ethnicity|hispanic origin",
    "deaths": "deaths|death|death count|death counts|number of deaths|no of deaths|n deaths|total deaths|dths|"
    "dxt|deces|sterbefalle|gestorbene|todesfalle|defunciones|muertes|decessi|morti|obitos|doda|死亡人数|死亡人口",
    "exposure": "exposure|exposures|exposure to risk|exposed to risk|central exposure|person years|"
    "personyears|pyears|expo|expos|ext|etr|exposition|exposicion",
    "population": "population|pop|mid year population|midyear population|average population|mean population|"
    "population size|population count|population estimate|bevolkerung|einwohner|poblacion|popolazione|平均人口|人口",
    "january_population": "january population|population on 1 january|population 1 january",
    "census_population": "census population",
    "rate": "rate|rates|mx|nmx|m x|death rate|death rates|mortality rate|mortality rates|central death rate|"
    "crude rate|asdr|taux de mortalite|sterberate|死亡率",
    "qx": "qx|nqx|q x|probability of death|probability of dying|death probability|sterbewahrscheinlichkeit",
    "e0": "e0|e 0|life expectancy|life expectancy at birth|lex|esperance de vie|lebenserwartung",
    "value": "value|obs value|values|count|number|valeur|wert|anzahl|valor",
}
_KNOWN = {text: (role, rank) for role, texts in _SYNONYMS.items() for rank, text in enumerate(texts.split("|"))}
_PATTERNS = {
    "age": r"(\w+ year|single year of) ages?( groups?)?|age (at (time of )?death|in years|last birthday|x)",
    "place": r"geography place of \w+|region subregion country or area|geopolitical entity",
    "group": r"(single|multi) race",
}
ROLES = tuple(_SYNONYMS)
COUNTS = ("deaths", "exposure", "population", "january_population", "census_population")
MEASURES = (*COUNTS, "rate", "qx", "e0")
BOUNDS = ("censored_below", "censored_from")
"""What is known of deaths that are hidden."""
NOUNS = {
    "deaths": "deaths",
    "exposure": "exposures",
    "population": "population",
    "january_population": "population on 1 January",
    "census_population": "population on census day",
    "rate": "death rates",
    "qx": "probabilities of death",
    "e0": "life expectancies",
}

_PER = re.compile(
    r"(?:per|pour|pro|por|je|/)[ _]?(10{2,6}(?![,. ]?\d)|10{0,2}(?:[,. ']000)+|(?:hundred )?thousand|100k)"
    r"|(‰)|(?<![0-9])(?<![0-9] )(%)"
)
_THOUSANDS = re.compile(r"thousands|milliers|tausend|\bin 1[,. ]?000\b|\(['’]?(?:x ?)?1?[,. ]?000s?\)|(millions)")
_SUBJECTS = {
    "e0": r"life expectanc|\be0|mlexpec|esperance de vie",
    "qx": r"probabilit\w+ of (death|dying)|\bqx\b|probdeath",
    "rate": r"(death|mortality) ?rates?|\bmx\b|taux de mortalite|rates? per\b",
    "deaths": r"\bdeaths?\b|\bdeces\b|sterbefalle|gestorbene|defunciones|magec",
    "exposure": r"exposures?\b|person years",
    "population": r"population(?! division| prospects)|\bpop\b|bevolkerung|poblacion|pjan|^jan$",
}


@lru_cache(maxsize=4096)
def role_of(heading: str) -> tuple[str, int]:
    """What a column of this heading holds, if anything, and its rank among the synonyms."""
    bare = re.sub(r"[(\[].*|( \d{1,2})+$", "", _PER.split(fold(heading))[0])
    for name in (words(heading), words(bare), words(re.sub(r"\b(in )?thousands", "", words(bare)))):
        if name in _KNOWN:
            return _KNOWN[name]
    return next(((role, 99) for role, pattern in _PATTERNS.items() if re.fullmatch(pattern, words(bare))), ("", 0))


def measures_named(text: str) -> list[str]:
    """The measures that a title or a file's name speaks of."""
    name = words(text)
    found = []
    for measure, pattern in _SUBJECTS.items():
        name, count = re.subn(pattern, "", name)
        found += [measure] if count else []
    # `Deaths per 1,000 population` is a rate, and `Total population, Deaths` is deaths.
    if found and rates_per(text) and found[0] in ("deaths", "rate"):
        return ["rate"]
    if len(found) > 1 and found[-1] == "population" and re.search(r"(total|civilian|national) population", words(text)):
        return found[:-1]
    return found


def population_day(text: str) -> str | None:
    """`january`, `december` or `census`, where a text says that a population is not the mid-year one."""
    name = re.sub(r"\b(modified|updated|extracted|released?|published|downloaded)\b.*", "", words(text))
    if re.search(r"\b0?1(st|er)? jan|\bjan(uary)? 1(st)?\b|pjan|^jan$|population size (abridged|1 year|5 year)", name):
        return "january"
    if re.search(r"\b31(st)? (de[cz]|12\b)|\bdec(ember)? 31", name):
        return "december"
    return "census" if re.search(r"\bcensus\b(?! bureau)", name) and not re.search("july|mid year", name) else None


def rates_per(text: str) -> int | None:
    if not (match := _PER.search(fold(text))):
        return None
    if not match[1]:
        return 1000 if match[2] else 100
    return {"thousand": 1000, "hundred thousand": 100_000, "100k": 100_000}.get(match[1]) or int(
        re.sub(r"\D", "", match[1])
    )


def counted_in(text: str) -> int | None:
    match = _THOUSANDS.search(fold(text))
    return None if not match else 1_000_000 if match[1] else 1000
