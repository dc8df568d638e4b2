"""A picture of a fit's parameters."""

from collections.abc import Callable, Iterable

from mortalis.core.errors import InvalidInput, listing
from mortalis.core.fit import Parameter
from mortalis.library.pictures.subject import (
    Pictured,
)
from mortalis.pictures.canvas import Picture
from mortalis.pictures.intervals import parameter_panels

_MOST_PANELS = 24


def parameters_picture(
    subject: Pictured,
    load: Callable[[str, str], Iterable[Parameter]],
    name: str | None,
    population: str | None,
    sex: str | None,
) -> Picture:
    """Those of one series, and those that all series share. `load` gives them for a population and a sex."""
    key = subject.basis.one(population, sex)
    every = [parameter for parameter in load(*key) if parameter.draws.size]
    chosen = [parameter for parameter in every if name in (None, parameter.name)]
    if not chosen:
        others = f" {name!r}; it has {listing((parameter.name for parameter in every), 30)}" if name and every else "s"
        raise InvalidInput(f"For {key} the fit has no parameter{others}.", field="parameter")
    chosen.sort(key=lambda parameter: parameter.draws[0].size == 1)
    about = "Fans hold 50%, 80% and 95% of the draws."
    if left_out := [parameter.name for parameter in chosen[_MOST_PANELS:]]:
        about += f" Not shown: {listing(left_out, 4)}."
    return parameter_panels(chosen[:_MOST_PANELS], subject.caption("Parameters", [key], about))
