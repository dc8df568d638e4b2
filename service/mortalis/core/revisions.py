"""Corrected arithmetic. A job's fingerprint holds the revisions that bear on it, so no older job answers a new request.

Raise a number here when a kind of job or a model gave wrong results, and not when it only gets faster or draws anew.
"""

from collections.abc import Iterator

from mortalis.core.arrays import Document

JOBS = {
    # 1: the second of two couples who shared their cohorts lost its joint-life term
    # 2: corrected tables, the mortality shock, and notices
    "portfolio": 2,
    # 1: the closing of data that stop early, old ages, small areas, years without weight, R-hat, and the checks
    "fit": 1,
    # 1: annuities on age groups, and the corrected models
    "backtest": 1,
    # 1: censored counts, R-hat, and the notices of the data
    "e0_projection": 1,
}
MODELS = {
    # 1: graduated rates passed for cohort effects
    # 2: the forecast depended on the first year and the ages fitted, and R-hat left out the hyperparameters
    "local_trend": 2,
    # 1: on sparse data the search for the mode stopped early, which put the DIC out
    **dict.fromkeys(("apc", "m7", "plat", "renshaw_haberman"), 1),
}


def revisions(kind: str, request: Document) -> list[tuple[str, int]]:
    """Empty where nothing was corrected, which leaves the job's fingerprint and its result's id as they were."""
    models = [request["model"]] if "model" in request else request.get("models", [])
    named = {kind, *(name for model in models for name in _kinds(model))}
    return sorted(entry for entry in (JOBS | MODELS).items() if entry[0] in named)


def as_hashed(request: Document) -> Document:
    """A field that was added to a request is left out at its default, so that the request keeps its id."""
    sampling = request.get("sampling") or {}
    if sampling.get("sampler") != "auto":
        return request
    return request | {"sampling": {name: value for name, value in sampling.items() if name != "sampler"}}


def _kinds(model: Document) -> Iterator[str]:
    yield model["kind"]
    if "members" in model:
        # A back-test leaves an ensemble's default members to each of its fits, so they may be any model.
        yield from [member["kind"] for member in model["members"] or ()] or MODELS
