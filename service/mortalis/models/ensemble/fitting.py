"""Learn the members' weights, fit each member, and mix their draws."""

from dataclasses import replace

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.fit import Diagnostics, Fit, LazyPaths, Parameter, Progress, part_of
from mortalis.core.notices import Notice
from mortalis.models.ensemble.mixture import mix, shuffled
from mortalis.models.ensemble.plan import fold_origins
from mortalis.models.ensemble.stacking import stacking_weights
from mortalis.models.plan import Plan
from mortalis.models.planning import plan_fit
from mortalis.models.run import sample
from mortalis_schemas.models.ensemble import Ensemble

_FEWEST_DRAWS = 10


def fit(plan: Plan[Ensemble], progress: Progress) -> Fit:
    members = plan.model.members or []
    origins = fold_origins(plan)
    learning = len(origins) / (len(origins) + 1)
    folds = [
        stacking_weights(plan, origin, part_of(progress, at / (len(origins) + 1), (at + 1) / (len(origins) + 1)))
        for at, origin in enumerate(origins)
    ]
    # One fold's best weights swing from one member to another; their mean over the folds is steadier.
    weights = np.mean([fold.weights for fold in folds], axis=0) if folds else np.array(plan.model.weights)
    weights = weights / weights.sum()
    counts = _apportion(weights, plan.sampling.draws)
    used = np.flatnonzero(counts)
    fits = []
    for done, at in enumerate(used):
        draws = max(int(counts[at]), _FEWEST_DRAWS)
        sampling = plan.sampling.model_copy(update={"draws": draws, "seed": (plan.sampling.seed + int(at)) % 2**32})
        stage = part_of(part_of(progress, learning, 1), done / len(used), (done + 1) / len(used))
        planned = plan_fit(plan.observations, members[at], plan.forecast, sampling)
        fits.append(sample(replace(planned, warnings=()), stage))
    order = shuffled(counts.tolist(), np.random.default_rng(plan.sampling.seed))
    details = {
        "members": [
            {"kind": member.kind, "weight": float(weight), "draws": int(count)}
            for member, weight, count in zip(members, weights, counts, strict=True)
        ],
        "folds": [
            {"origin": origin, "weights": fold.weights.tolist(), "crps": fold.crps.tolist()}
            for origin, fold in zip(origins, folds, strict=True)
        ],
    }
    chosen = np.repeat(np.eye(len(members)), counts, axis=0)[order]
    return Fit(
        LazyPaths(fits[0].paths, lambda key: mix([one.paths[key] for one in fits], counts[used].tolist(), order)),
        [Parameter("member", chosen, {"member": [f"{at}: {member.kind}" for at, member in enumerate(members)]})],
        Diagnostics.worst_of([one.diagnostics for one in fits]),
        details,
        tuple(
            Notice.of(text).prefixed(members[at].kind)
            for at, one in zip(used, fits, strict=True)
            for text in one.warnings
        ),
        fits[0].regions,
    )


def _apportion(weights: FloatArray, draws: int) -> IntArray:
    return np.diff(np.rint(draws * np.cumsum(weights)).astype(int), prepend=0)
