"""Make a pricing basis, value policies on it, and work out their capital."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from mortalis.core.limits import NO_LIMITS
from mortalis.core.observations import Observations
from mortalis.library.door.arguments import validated
from mortalis.library.door.bases import AnyBasis, Recipe, open_ingredient
from mortalis.library.door.books import BookOnBasis, book_on_basis
from mortalis.library.door.inputs import basis_in, dataset_in
from mortalis.library.door.results import Result, Reusable, Rows, count_text, delivered, estimate_text, frame_of
from mortalis.library.recipes import describe_recipe
from mortalis.pictures.canvas import Picture
from mortalis.pricing.capital import capital_report
from mortalis.pricing.credibility import CredibilityStudy
from mortalis.pricing.quotes import quote
from mortalis.pricing.recipes import make_recipe, plan_recipe
from mortalis.pricing.survival import private_memory
from mortalis_schemas.annuities import AnnuityRequest, AnnuityValues
from mortalis_schemas.capital import CapitalReport, CapitalRequest
from mortalis_schemas.recipes import ExperienceRequest, RecipeRequest

if TYPE_CHECKING:
    import pandas as pd

_TAILS = ("run_off", "run_off_with_lifetimes", "one_year")


def recipe(source: AnyBasis | str | Mapping[str, AnyBasis | str], *, strict: bool = False, **steps: Any) -> Recipe:
    """Make a basis of others: project, rate, scale or blend them, or weigh in a book's own experience.

    With an improvement, q(x, y) = multiplier * q_source(x, base_year) * q_improvement(x, y) / q_improvement(x,
    base_year), draw by draw. docs/pricing.md gives every step, in the order in which they are taken.

    Arguments:
        source: Any basis, or a dict with one for each sex. It is the `from` of POST /v1/bases.
        steps: `base_year`, `improvement`, `long_term`, `age_rating`, `multiplier`, `multiplier_on`, `experience`,
            `blend`, `population`, `sex`, `closing`, `component` and `name`, as in that request. Of a fit that has a
            trend, the recipe reads the trend, unless `component` is "all".

    Example:
        >>> basis = mortalis.recipe("soa:2585", base_year=2012, improvement=fit, multiplier=0.9)
        >>> basis.sexes, basis.draws
        (['male'], 200)
    """
    fields = {"from": _bases(source, "source"), **steps}
    if steps.get("improvement") is not None:
        fields["improvement"] = _bases(steps["improvement"], "improvement")
    objects: dict[str, Reusable] = {}
    request = validated(RecipeRequest, fields, objects)
    named = {id: basis_in(one) for id, one in objects.items()}
    open = cache(partial(open_ingredient, named))

    def last_observed(ids: Sequence[str]) -> list[int]:
        return [fit.last_observed for id in ids for fit in named[id].fits_behind()]

    plan = plan_recipe(request, open, last_observed)
    study = None
    if request.experience:
        load = partial(_experience, named, request.experience)
        study = CredibilityStudy(request.experience, list(plan.pairs), load, NO_LIMITS)
    remember = private_memory()
    made = make_recipe(plan, open, study, remember, NO_LIMITS)
    document = describe_recipe(plan, made, open)
    return delivered(Recipe(plan.request, document, made.multipliers, named, remember), strict)


def price(
    basis: AnyBasis | str, policies: Any, *, read: Mapping[str, Any] | None = None, strict: bool = False, **options: Any
) -> Rows:
    """Value annuities, endowments and life cover, on one life or two, in every draw of a basis.

    A policy's value is the sum over its payment times t of amount(t) * discount(t) * the chance that it is paid then.
    The result has a row for each policy, and their `total`, whose quantiles are not the sums of the rows'.
    `monte_carlo_error` is the standard error of the total's mean, and None on a basis of one draw.

    Arguments:
        basis: A dataset, a fit, an e0 projection with rates, a table or a recipe.
        policies: A dict or a `Policy`, a list of them, or a data frame or a file with a row for each.
        read: For a file of policies, the options of POST /v1/books, such as {"date_order": "day_first"}.
        options: `interest` is needed. It is a yearly rate, spot rates as (term, rate) pairs or a dict, or a file or a
            data frame of `term` and `rate`. The others are `valuation_year` or `valuation_date`, `kind`, `closing`,
            `fractional`, `cash_flows` and `quantiles`, as in POST /v1/annuities.

    Example:
        >>> value = mortalis.price(fit, {"age": 65, "sex": "male"}, interest=0.03, valuation_year=2026).total
        >>> round(value.mean), value.quantiles["0.025"] < value.mean < value.quantiles["0.975"]
        (15, True)
    """
    asked = book_on_basis(AnnuityRequest, basis, policies, read, options)
    rows = quote(asked.valuation(), asked.request)
    total = estimate_text(rows.context["total"], rows.context["monte_carlo_error"])
    headline = f"Value of {count_text(len(rows), 'policy', 'policies')}: {total}"
    rows = replace(rows, context=asked.with_notices(rows.context))
    return delivered(Rows(rows, AnnuityValues, headline, asked.plot), strict)


class CapitalFigures(Result):
    """It has `total`, `monte_carlo_error`, `standard_formula`, `run_off`, `run_off_with_lifetimes` and `one_year`."""

    def __init__(self, asked: BookOnBasis[CapitalRequest]) -> None:
        document = asked.with_notices(capital_report(asked.valuation(), asked.request, asked.source.fits_behind()))
        figures = {"standard_formula": document["standard_formula"]}
        figures |= {name: document[name]["value_at_risk"] for name in _TAILS if document[name]}
        shares = ", ".join(f"{name} {figure['ratio'] or 0:.1%}" for name, figure in figures.items())
        total = estimate_text(document["total"], document["monte_carlo_error"])
        headline = f"Capital at {100 * document['level']:g}% on a value of {total}: {shares}"
        super().__init__(document, CapitalReport, headline)
        self._asked = asked

    def to_frame(self) -> "pd.DataFrame":
        """A row for the standard formula, and for the value at risk and the expected shortfall of each other view."""
        document = self.document
        shock = {name: document["standard_formula"][name] for name in ("capital", "ratio")}
        rows = [{"view": "standard_formula", "measure": "shock", **shock}]
        rows += [
            {"view": view, "measure": measure, **document[view][measure]}
            for view in _TAILS
            if document[view]
            for measure in ("value_at_risk", "expected_shortfall")
        ]
        return frame_of({"rows": rows, **document})

    def plot(self) -> Picture:
        """The distribution of the total value over the draws, whose tail is the run-off's."""
        return self._asked.plot()


def capital(
    basis: AnyBasis | str, policies: Any, *, read: Mapping[str, Any] | None = None, strict: bool = False, **options: Any
) -> CapitalFigures:
    """Work out the capital for longevity and mortality risk: by the standard formula, in run-off, and over one year.

    The standard formula's is sqrt(L^2 + M^2 + 2 correlation L M), for the rises in value L and M under a lasting cut
    and a lasting rise in every q. A value at risk is the quantile of the value at `level`, less its mean.

    Arguments:
        basis, policies, read: As for `price`.
        options: `interest`, `valuation_year` or `valuation_date`, `kind`, `closing` and `quantiles` as for `price`, and
            `level`, `shock`, `mortality_shock`, `correlation` and `seed`, as in POST /v1/capital.

    Example:
        >>> needed = mortalis.capital(fit, {"age": 65, "sex": "male"}, interest=0.03, valuation_year=2026, level=0.9)
        >>> print(f"{needed.standard_formula.ratio:.0%}", needed.one_year.sd < needed.run_off.sd)
        6% True
    """
    return delivered(CapitalFigures(book_on_basis(CapitalRequest, basis, policies, read, options)), strict)


def _bases(value: Any, field: str) -> AnyBasis | dict[str, AnyBasis]:
    if isinstance(value, Mapping):
        return {sex: basis_in(one, f"{field}.{sex}") for sex, one in value.items()}
    return basis_in(value, field)


def _experience(named: Mapping[str, AnyBasis], request: ExperienceRequest, id: str) -> Observations:
    field = "experience.dataset" if id == request.dataset else "experience.amounts"
    return dataset_in(named.get(id, id), field).selected(request.select, field)
