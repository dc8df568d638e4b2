"""Small bases with known values, and a valuation that shares no code with the product."""

import math
from datetime import date

import numpy as np

from mortalis.core.basis import Basis
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.paths import Paths
from mortalis.core.standard_tables import TableRates
from mortalis.pricing.book import Book
from mortalis.pricing.interest import Curve
from mortalis.pricing.survival import Survival
from mortalis.pricing.tables import TableSurface
from mortalis.pricing.valuation import Valuation
from mortalis_schemas.annuities import Policy

ANYONE, FEMALE, MALE = (SeriesKey("all", sex) for sex in ("total", "female", "male"))
SULT_AGES = np.arange(20, 131)
SULT_Q = np.append(-np.expm1(-0.00022 - 2.7e-6 * 1.124 ** SULT_AGES[:-1] * 0.124 / np.log(1.124)), 1)
"""The Standard Ultimate Life Table: Makeham's law with the force 0.00022 + 2.7e-6 * 1.124^x."""
SULT_CSV = "age,qx\n" + "".join(f"{age},{q!r}\n" for age, q in zip(SULT_AGES, SULT_Q.tolist(), strict=True))


def table(q, first_age=20, **rates):
    return TableSurface(TableRates(first_age, np.reshape(q, (len(q), -1)).astype(float), **rates))


SULT = Basis.of({ANYONE: table(SULT_Q)})


def forecast(draws=50, horizon=80, level=0.0, seed=0):
    """Gompertz rates at ages 50-99, fitted to 2020, that fall along a random walk."""
    ages, years = AgeGrid.regular(50, 99), YearGrid.regular(2015, 2020 + horizon)
    steps = np.random.default_rng(seed).normal(-0.015, 0.02, (draws, len(years)))
    steps[:, :6] = -0.015
    loading = np.array([level - 5.8 + 0.1 * (ages.values - 50), 1.3 - 0.02 * (ages.values - 50)])[None]
    return Paths(ages, years, 2020, loading, np.stack([np.ones_like(steps), steps.cumsum(axis=1)], axis=1))


def valuation(basis, policies, interest=0.05, on=None, fractional="uniform_deaths", **survival):
    on = date(on, 1, 1) if isinstance(on, int) else on
    curve = Curve.spot(interest) if isinstance(interest, list) else Curve.flat(interest)
    book = Book.of([Policy(**policy) for policy in policies], on)
    return Valuation(book, Survival(basis, on, **survival), curve, fractional)


def value(basis, interest=0.05, on=None, fractional="uniform_deaths", **policy):
    return valuation(basis, [policy], interest, on, fractional).values().policies.mean[0]


def payments(policy, q_from, constant_force=False):
    """Each payment's time and expected size, one by one. `q_from(life)` lists a life's q from its last birthday."""
    policy = Policy(**policy)

    def chance(life):
        lx, gone = np.cumprod([1, *(1 - np.asarray(q_from(life)))]), life.age % 1

        def alive(age):
            year = int(age)
            before, after = lx[min(year, len(lx) - 1)], lx[min(year + 1, len(lx) - 1)]
            if constant_force and after > 0:
                return before * (after / before) ** (age - year)
            return before + (after - before) * (age - year)

        return lambda time: alive(gone + time) / alive(gone)

    first, spouse = chance(policy), policy.spouse
    second = spouse and chance(spouse)

    def status(time):
        if spouse is None:
            return first(time)
        if spouse.status == "joint_life":
            return first(time) * second(time)
        return first(time) + (1 if spouse.share is None else spouse.share) * (1 - first(time)) * second(time)

    if policy.product == "pure_endowment":
        return [(policy.term, policy.amount * status(policy.term))]
    flows, frequency, cover = [], policy.frequency, policy.product == "life_cover"
    late = cover or policy.timing == "arrears"

    def within(number, years):
        return (number + 1) / frequency <= years + 1e-9 if late else number / frequency < years - 1e-9

    for number in range(135 * frequency):
        if not within(number, policy.term or math.inf):
            break
        time, year = policy.deferral + (number + late) / frequency, number // frequency
        level = max(policy.amount * (1 + policy.escalation) ** year + policy.escalation_step * year, 0)
        if cover:
            flows.append((time, level * (status(time - 1 / frequency) - status(time))))
        else:
            guaranteed = within(number, policy.guarantee)
            flows.append((time, level / frequency * status(policy.deferral if guaranteed else time)))
    return flows
