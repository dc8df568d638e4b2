"""Run NUTS on the plain statement of the random walk, for all ages of a series at once."""

from functools import partial

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Diagnostics, Progress
from mortalis.inference.convergence import Draws
from mortalis.inference.nuts import sample_nuts
from mortalis.models.random_walk.model import ObservedLogRates, random_walk
from mortalis.models.walks import TYPICAL_SD
from mortalis_schemas.models.common import Sampling


def sample_statement(
    observed: ObservedLogRates, sampling: Sampling, generator: np.random.Generator, progress: Progress
) -> tuple[FloatArray, FloatArray, Diagnostics]:
    """Draws of the walks [draw, age, year] and of their innovations' sds [draw, age]. Each walk starts level."""
    start = {
        "first": np.average(observed.value, axis=1, weights=observed.precision, keepdims=True),
        "innovation_variance": TYPICAL_SD**2 * observed.step,
    }
    made = sample_nuts(
        partial(random_walk, observed),
        start,
        _monitored,
        generator,
        draws=sampling.draws,
        max_iterations=sampling.max_iterations,
        progress=progress,
    )
    sd = np.sqrt(made.draws["innovation_variance"][..., 0])
    return made.draws["log_rate"].astype(np.float32), sd, made.diagnostics


def _monitored(sites: Draws) -> FloatArray:
    return np.concatenate([sites[name] for name in ("log_rate", "drift", "innovation_variance")], axis=2)
