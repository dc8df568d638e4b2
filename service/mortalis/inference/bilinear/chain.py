"""One chain: its warm-up, in which the approximation is fitted, and its sweeps."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Progress, no_progress
from mortalis.inference.bilinear.approximation import CensoredRanges, GaussianApproximation, Tangent, tangent_at
from mortalis.inference.bilinear.cells import CellErrors
from mortalis.inference.bilinear.indices import redraw_indices
from mortalis.inference.bilinear.loadings import Loadings
from mortalis.inference.bilinear.model import Model, Unknowns
from mortalis.inference.bilinear.nesting import Nesting
from mortalis.inference.bilinear.priors import PriorMoves
from mortalis.inference.bilinear.shifts import shift_index
from mortalis.inference.convergence import Draws

_NEWTON_WINDOWS = (10, 5, 5, 5, 5)
"""The sweeps in each of the first windows of warm-up. After each, the approximation is centred on their mean."""
_AVERAGING_WINDOWS = (20, 40, 80, 160)
"""The sweeps in each later window. After each, the approximation takes their mean slope and curvature."""
_RELAXATION = -0.6
_ERROR_PERIOD = 2
"""The errors and their variances are redrawn once in this many sweeps."""


class Chain:
    """`index` [factor, time] and `log_rate` [unit, row, time] are guesses to start from."""

    def __init__(self, model: Model, index: FloatArray, log_rate: FloatArray, rng: np.random.Generator) -> None:
        self.model = model
        self.rng = rng
        self.sweeps = 0
        variance = model.scale * np.where(np.isinf(model.shape), 1, np.exp(rng.normal(-2, 1, model.pools)))
        self.unknowns = Unknowns(model.priors.loading.copy(), index.copy(), model.priors.drift.copy(), variance)
        self._all = Nesting(model, range(len(model.terms)))
        self._walking = Nesting(model, [at for at, term in enumerate(model.terms) if term.walks])
        self._prior_moves = PriorMoves(model)
        self._censored = CensoredRanges(model.counts)
        self._adopt(self._newton_tangent(log_rate), log_rate)

    def warm_up(self, progress: Progress = no_progress) -> None:
        """Move to the posterior without the Metropolis test, and then fit the approximation to runs that have it."""
        total = sum(_NEWTON_WINDOWS + _AVERAGING_WINDOWS)
        for length in _NEWTON_WINDOWS:
            self.cells.exact = False
            mean = np.zeros(self.cells.distance.shape)
            for _ in range(length):
                self._sweep(0.0)
                mean += self.cells.distance / length
            centre = self.cells.approximation.centre + np.clip(mean, -2, 2)
            self._adopt(self._newton_tangent(centre), self.cells.log_rate())
            progress(self.sweeps / total)
        for length in _AVERAGING_WINDOWS:
            sums = np.zeros((3, *self.cells.distance.shape))
            for _ in range(length // 2):
                self._sweep(_RELAXATION)
                self._sweep(_RELAXATION)
                sums += tangent_at(self.cells.log_rate(), self.model.counts, self._censored)
                progress(self.sweeps / total)
            self._adopt(Tangent(*sums / (length // 2)), self.cells.log_rate())

    def draw(self, draws: int, sweeps_per_draw: int) -> Draws:
        """The fields of `Unknowns`, each [draw, ...], in single precision."""
        made = {name: np.empty((draws, *value.shape), np.float32) for name, value in asdict(self.unknowns).items()}
        for draw in range(draws):
            for _ in range(sweeps_per_draw):
                self._sweep(_RELAXATION)
            for name, values in made.items():
                values[draw] = getattr(self.unknowns, name)
        return made

    def _sweep(self, relaxation: float) -> None:
        # An extreme proposal overflows, and the test then refuses it.
        with np.errstate(over="ignore", invalid="ignore"):
            terms = len(self.model.terms)
            # The terms after the first take turns at the flip and the shift.
            in_turn = 1 + self.sweeps % (terms - 1)
            loadings = Loadings(self.unknowns, self.cells, self._all, self.rng)
            for term in range(terms):
                loadings.redraw(term, relaxation)
            loadings.flip(in_turn)
            redraw_indices(self.unknowns, self.cells, self._walking, relaxation, self.rng)
            shift_index(in_turn, self.unknowns, self.cells, self._all, relaxation, self.rng)
            self._prior_moves.redraw(self.unknowns, relaxation, self.rng)
            if not self.cells.exact:
                self.cells.estimate_errors(self.unknowns)
            if self.sweeps % _ERROR_PERIOD == 0:
                self.cells.redraw_errors(self.unknowns, self.rng)
        self.sweeps += 1

    def _newton_tangent(self, log_rate: FloatArray) -> Tangent:
        """The curvature is raised where a count is far above its mean, since a full step would overshoot."""
        centre, slope, curvature = tangent_at(log_rate, self.model.counts, None)
        return Tangent(centre, slope, np.maximum(curvature, slope / 10))

    def _adopt(self, tangent: Tangent, log_rate: FloatArray) -> None:
        approximation = GaussianApproximation(tangent, self.model.counts, self._censored)
        self.cells = CellErrors(self.model, approximation, log_rate, self.unknowns.variance)


def run_chain(
    model: Model,
    index: FloatArray,
    log_rate: FloatArray,
    rng: np.random.Generator,
    draws: int,
    sweeps_per_draw: int,
    progress: Progress = no_progress,
) -> Iterator[Draws]:
    """Warm a chain up, which is what `progress` follows, and then give chunks of `draws` without end."""
    chain = Chain(model, index, log_rate, rng)
    chain.warm_up(progress)
    while True:
        yield chain.draw(draws, sweeps_per_draw)
