"""Which population and sex a series is of."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from mortalis.core.arrays import IntArray
from mortalis.core.errors import InvalidInput, listing

Sex: TypeAlias = Literal["female", "male", "total"]
SEXES: tuple[Sex, ...] = ("female", "male", "total")


class SeriesKey(NamedTuple):
    population: str
    sex: Sex

    def __str__(self) -> str:
        return f"{self.population} ({self.sex})"


def select_keys(
    keys: Sequence[SeriesKey], populations: Sequence[str] | None, sexes: Sequence[str] | None, field: str = ""
) -> list[SeriesKey]:
    """The keys of those populations and sexes; None is all. A name that matches nothing is an error."""
    chosen = list(keys)
    for part, noun, wanted in ((0, "population", populations), (1, "sex", sexes)):
        if wanted is None:
            continue
        known = dict.fromkeys(key[part] for key in chosen)
        if unknown := [repr(name) for name in wanted if name not in known]:
            message = f"There is no {noun} {listing(unknown)}; the choices are {listing(known)}."
            raise InvalidInput(message, field=field or noun)
        names = set(wanted)
        chosen = [key for key in chosen if key[part] in names]
    return chosen


def matching_keys(keys: Sequence[SeriesKey], population: str | None, sex: str | None) -> list[SeriesKey]:
    """The keys of that population and sex; None is any."""
    return select_keys(keys, None if population is None else [population], None if sex is None else [sex])


def one_key(keys: Sequence[SeriesKey], population: str | None, sex: str | None) -> SeriesKey:
    """The single key that is meant; either name may be left out where there is only one."""
    chosen = matching_keys(keys, population, sex)
    for part, noun in enumerate(("population", "sex")):
        if len(choices := dict.fromkeys(key[part] for key in chosen)) > 1:
            raise InvalidInput(f"Name a {noun}: the choices are {listing(choices)}.", field=noun)
    return chosen[0]


def encode_keys(populations: IntArray | int, sexes: IntArray | int) -> IntArray:
    """One number for each row of a file, from the position of its population in a list and of its sex in `SEXES`."""
    return np.asarray(len(SEXES) * populations + sexes)


def split_codes(codes: IntArray) -> tuple[IntArray, IntArray]:
    """The two arguments that `encode_keys` had."""
    return np.divmod(codes, len(SEXES))


def decode_key(code: int, populations: Sequence[str]) -> SeriesKey:
    """The key that a number of `encode_keys` stands for, given the list of populations."""
    population, sex = divmod(int(code), len(SEXES))
    return SeriesKey(populations[population], SEXES[sex])
