"""The recorded answers that a later release has corrected on purpose. Every other answer must be as it was."""

from fnmatch import fnmatchcase
from typing import NamedTuple


class Correction(NamedTuple):
    """`call` is the name of a recorded call, and `place` a path in its answer, as a failing test prints them.

    In both, `*` stands for any text. A correction that excuses no difference fails the test too.
    """

    release: str
    call: str
    place: str
    reason: str

    def excuses(self, call: str, place: str) -> bool:
        return fnmatchcase(call, self.call) and fnmatchcase(place, self.place)


CORRECTIONS: list[Correction] = [
    Correction(
        "0.2.0",
        "capital of life cover on fit",
        ".content.standard_formula.*",
        "Life cover had no capital, for want of the mortality shock.",
    ),
    Correction(
        "0.2.0",
        "life expectancy of areas_fit",
        ".content.rows.*.ex.*",
        "Inside an age group, a period's life expectancy split the group by another rule than cohorts and prices.",
    ),
]
