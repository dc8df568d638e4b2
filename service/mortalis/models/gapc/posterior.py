"""Sample a member of the family, and read its draws back on the series' own grids."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Diagnostics, Progress
from mortalis.inference.convergence import Draws
from mortalis.inference.hamiltonian import sample_whitened
from mortalis.inference.nuts import MAX_ITERATIONS as NUTS_CAP
from mortalis.inference.whitening import Laplace, Whitening
from mortalis.models.gapc.density import TARGET
from mortalis.models.gapc.gibbs import sample_gibbs
from mortalis.models.gapc.likelihood import noise_variance
from mortalis.models.gapc.model import age_period_cohort
from mortalis.models.gapc.nuts import Statement, sample_statement
from mortalis.models.gapc.structure import Structure
from mortalis_schemas.models.common import Sampling

HAMILTONIAN_CAP = 10_000
GIBBS_CAP = 200_000
_MONITORED_NUMBERS = 8_000_000
_MONITORED_STEPS = (1, 10, 50)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Every array has the draws first, in the units of `Structure`.

    `level` is [age], `loading` [index, age], `index` [index, year], `drift` and `sd` [index], `noise_sd` [source] and
    `cohort` [cohort]. Without a cohort effect, the last four are empty.
    """

    level: FloatArray
    loading: FloatArray
    index: FloatArray
    drift: FloatArray
    sd: FloatArray
    noise_sd: FloatArray
    cohort: FloatArray
    cohort_drift: FloatArray
    cohort_sd: FloatArray
    cohort_correlation: FloatArray

    @classmethod
    def of(cls, structure: Structure, draws: Draws) -> "Posterior":
        design = structure.design
        data = structure.data
        indices = len(structure.units)
        effects = design.effects(draws["latent"])
        hyper = design.hyper(draws["hyper"])
        ages, years = data.information.shape
        others = np.broadcast_to(design.other_loadings, (len(effects.level), *design.other_loadings.shape))
        noise_sd = np.sqrt(noise_variance(data.cells, hyper.noise[:, : len(data.noises)]))
        cohorts = 0 if design.cohort is None else design.cohort.of_cell.max() + 1
        return cls(
            effects.level[:, :ages],
            np.concatenate([effects.loading[:, None], others], axis=1)[:, :indices, :ages],
            effects.index[:, :indices, :years],
            effects.drift[:, :indices],
            np.exp(hyper.log_sd[:, :indices]),
            noise_sd * (data.likelihood != "poisson"),
            effects.cohort[:, :cohorts],
            effects.cohort_drift,
            np.exp(hyper.log_sd[:, len(design.index_mask) :]),
            np.tanh(hyper.correlation[:, : min(cohorts, 1)]),
        )


def sample_posterior(
    structure: Structure,
    smooth: FloatArray | None,
    laplace: Laplace,
    sampling: Sampling,
    generator: np.random.Generator,
    progress: Progress,
    statement: Statement = age_period_cohort,
) -> tuple[Posterior, Diagnostics, int]:
    """Also gives each chain's iterations. `statement` is what NUTS runs, if it is asked for.

    Otherwise Gaussian Lee-Carter, which is conjugate throughout, is sampled by Gibbs, and the rest by Hamiltonian
    Monte Carlo.
    """
    data = structure.data
    terms = structure.terms
    monitor = partial(_monitored, structure)
    if sampling.sampler == "nuts":
        sampler = partial(sample_statement, statement, structure, smooth, laplace)
        cap = NUTS_CAP
    elif data.likelihood == "gaussian" and terms.loadings is None and terms.cohort is None:
        sampler = partial(sample_gibbs, structure, smooth, laplace)
        cap = GIBBS_CAP
    else:
        whitening = Whitening.of(laplace)
        sampler = partial(sample_whitened, TARGET, (structure.design, data.cells), whitening)
        cap = HAMILTONIAN_CAP
    cap = sampling.max_iterations or cap
    sample = sampler(monitor, generator, draws=sampling.draws, max_iterations=cap, progress=progress)
    return Posterior.of(structure, sample.draws), sample.diagnostics, sample.iterations


def _monitored(structure: Structure, draws: Draws) -> FloatArray:
    """Fitted log rates, expected forecast ones, and every variance: [draw, quantity].

    Forecasts are judged without their future innovations, which would only hide slow mixing. A long run is judged on
    evenly spaced years, to bound the memory.
    """
    found = Posterior.of(structure, draws)
    count, ages = found.level.shape
    stride = -(-found.index.shape[2] * count * ages // _MONITORED_NUMBERS)
    years = np.arange(found.index.shape[2])[::-stride]
    ahead = found.index[:, :, -1:] + found.drift[:, :, None] * _MONITORED_STEPS
    index = np.concatenate([found.index[:, :, years], ahead], axis=2, dtype=np.float32)
    log_rates = np.einsum("dfa,dfy->day", found.loading.astype(np.float32), index)
    log_rates += found.level[:, :, None].astype(np.float32)
    if (cohort := structure.design.cohort) is not None:
        log_rates[:, :, : len(years)] += found.cohort.astype(np.float32)[:, cohort.of_cell[:ages, years]]
    others = found.sd, found.noise_sd, found.cohort[:, -1:], found.cohort_sd, found.cohort_correlation
    return np.concatenate([log_rates.reshape(count, -1), *others], axis=1, dtype=np.float32)
