"""Run NUTS on a plain statement of the family, and read its sites as the draws that the fast samplers give."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Progress
from mortalis.inference.convergence import Draws, Sample
from mortalis.inference.nuts import sample_nuts
from mortalis.inference.padding import pad
from mortalis.inference.whitening import Laplace
from mortalis.models.gapc.structure import Bases, Structure

Statement: TypeAlias = Callable[[Structure, Bases], None]


def sample_statement(
    statement: Statement,
    structure: Structure,
    smooth: FloatArray | None,
    laplace: Laplace,
    monitor: Callable[[Draws], FloatArray],
    generator: np.random.Generator,
    *,
    draws: int,
    max_iterations: int,
    progress: Progress,
) -> Sample:
    """Draws of `latent` and `hyper`, as `Design` lays them out. The chains start from the mode in `laplace`."""
    bases = structure.bases(smooth)
    convert = partial(as_draws, structure, bases)
    made = sample_nuts(
        partial(statement, structure, bases),
        sites_at(structure, bases, laplace),
        lambda sites: monitor(convert(sites)),
        generator,
        draws=draws,
        max_iterations=max_iterations,
        progress=progress,
    )
    return made._replace(draws=convert(made.draws))


def sites_at(structure: Structure, bases: Bases, laplace: Laplace) -> Draws:
    """The value of each of the statement's sites at the mode."""
    effects = structure.design.effects(laplace.latent)
    hyper = structure.design.hyper(laplace.hyper)
    indices = len(bases.indices)
    noise = hyper.noise[: len(structure.data.noises)]
    values = {"alpha": (effects.level, bases.level), "gamma": (effects.cohort, bases.cohort)}
    values["beta"] = effects.loading[: len(bases.loading)] - bases.loading_offset, bases.loading
    values |= {f"kappa{at}": (effects.index[at], basis) for at, basis in enumerate(bases.indices)}
    return {
        **{f"{name}_coefficients": value[: len(basis)] @ basis for name, (value, basis) in values.items()},
        "drift": effects.drift[:indices],
        "innovation_variance": np.exp(2 * hyper.log_sd[:indices]),
        "cohort_drift": effects.cohort_drift.sum(),
        "cohort_variance": np.exp(2 * hyper.log_sd[-1]),
        "atanh_rho": hyper.correlation[0],
        "error_variance": np.exp(2 * noise),
        "dispersion": np.abs(noise),
    }


def as_draws(structure: Structure, bases: Bases, sites: Draws) -> Draws:
    """`latent` and `hyper`, from draws of the statement's sites."""
    design = structure.design
    count = len(sites["drift"])
    ages, _, _, indices, cohorts, cohort_drifts = design.sizes

    def term(name: str, basis: FloatArray, size: int) -> FloatArray:
        return pad(sites.get(f"{name}_coefficients", np.zeros((count, 0))) @ basis.T, (count, size))

    def site(name: str, size: int, absent: float = 0) -> FloatArray:
        return pad(sites.get(name, np.zeros((count, 0))).reshape(count, -1), (count, size), absent)

    years = design.index_mask.shape[1]
    kappa = np.stack([term(f"kappa{at}", basis, years) for at, basis in enumerate(bases.indices)], axis=1)
    latent = [
        term("alpha", bases.level, ages),
        term("beta", bases.loading, ages) + pad(bases.loading_offset, (ages,)),
        pad(kappa, (count, indices)).reshape(count, -1),
        site("drift", indices),
        term("gamma", bases.cohort, cohorts),
        site("cohort_drift", cohort_drifts),
    ]
    variances = np.hstack([site("innovation_variance", indices, 1), site("cohort_variance", cohort_drifts, 1)])
    sources = len(structure.data.noises)
    noise = np.log(site("error_variance", sources, 1)) / 2 + site("dispersion", sources)
    return {"latent": np.hstack(latent), "hyper": np.hstack([np.log(variances) / 2, site("atanh_rho", 1), noise])}
