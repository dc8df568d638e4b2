"""What fitting a model gives back."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.basis import Basis
from mortalis.core.bundle import Bundle
from mortalis.core.keys import SeriesKey
from mortalis.core.paths import Paths

Progress: TypeAlias = Callable[[float], None]
"""Takes the share of the work that is done. Call it about every second: it raises to stop a job that was cancelled."""


def no_progress(share: float) -> None:
    """For callers who do not follow the work."""


def part_of(progress: Progress, start: float, stop: float) -> Progress:
    """Progress for a stage that covers the work from `start` to `stop`."""
    return lambda share: progress(start + (stop - start) * share)


@dataclass(frozen=True, eq=False)
class Parameter:
    """`draws` is [draw, *axes]. `axes` labels each further axis, as in {"age": [0, 1, 5]}; `key` is None if shared."""

    name: str
    draws: FloatArray
    axes: Mapping[str, Sequence[int] | Sequence[str]] = field(default_factory=dict)
    key: SeriesKey | None = None

    def __post_init__(self) -> None:
        if self.draws.shape[1:] != tuple(len(labels) for labels in self.axes.values()):
            raise ValueError(f"{self.name} has the shape {self.draws.shape}, but the axes {list(self.axes)}")


def bundle_parameters(parameters: Sequence[Parameter]) -> Bundle:
    """The parameters of one series, or the shared ones, in single precision as `Paths` are."""
    axes = {parameter.name: {axis: list(labels) for axis, labels in parameter.axes.items()} for parameter in parameters}
    return Bundle({"axes": axes}, {parameter.name: parameter.draws.astype("float32") for parameter in parameters})


def unbundle_parameters(bundle: Bundle, key: SeriesKey | None) -> list[Parameter]:
    return [Parameter(name, draws, bundle.meta["axes"][name], key) for name, draws in bundle.arrays.items()]


@dataclass(frozen=True)
class Diagnostics:
    """The worst values over fitted and forecast log rates, of all the draws that were made.

    R-hat is rank-normalised and folded. `min_ess` is the bulk effective sample size, and `min_tail_ess` that of the 5%
    and 95% quantiles, or None where it was not measured.
    """

    converged: bool
    max_rhat: float
    min_ess: float
    divergences: int = 0
    min_tail_ess: float | None = None

    @classmethod
    def worst_of(cls, runs: Sequence["Diagnostics"]) -> "Diagnostics":
        return cls(
            all(run.converged for run in runs),
            max(run.max_rhat for run in runs),
            min(run.min_ess for run in runs),
            sum(run.divergences for run in runs),
            min((run.min_tail_ess for run in runs if run.min_tail_ess is not None), default=None),
        )


class LazyPaths(Mapping[SeriesKey, Paths]):
    """Paths that are made each time they are read, since the forecasts of hundreds of areas would fill gigabytes."""

    def __init__(self, keys: Iterable[SeriesKey], make: Callable[[SeriesKey], Paths]) -> None:
        self._keys = dict.fromkeys(keys)
        self._make = make

    def __getitem__(self, key: SeriesKey) -> Paths:
        if key not in self._keys:
            raise KeyError(key)
        # A plain pair of population and sex is a key too.
        return self._make(SeriesKey(*key))

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[SeriesKey]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


@dataclass(frozen=True, eq=False)
class Fit:
    """`paths` may be `LazyPaths`: it is read once, a series at a time, to store it.

    `details` holds what only this model reports, such as the DIC of each number of knots, as plain JSON. `regions` and
    `totals` are those of `Basis`.
    """

    paths: Mapping[SeriesKey, Paths]
    parameters: Sequence[Parameter]
    diagnostics: Diagnostics
    details: Document = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    regions: Mapping[str, str] = field(default_factory=dict)
    totals: frozenset[str] = frozenset()

    def basis(self) -> Basis:
        return Basis("", tuple(self.paths), self.paths.__getitem__, self.warnings, self.regions, self.totals)
