"""How often data of a new shape cost a compilation, on an installation that starts with nothing compiled.

The requests are selections from real national files, at random and no two of one shape. Two share compiled code when
their padded shapes are equal, and a few real fits check that.
"""

from collections import defaultdict
from itertools import product

import jax
import numpy as np

from benchmarks.countries import observations
from mortalis.inference.compilation import measure_compiling
from mortalis.models.gapc.cells import prepare
from mortalis.models.local_trend.design import lay_out
from mortalis.models.local_trend.eras import ERA_YEARS
from tests.support.lee_carter import fitted

COUNTRIES = ("AUS", "FRA", "JPN", "SWE", "USA")
FIRST_AGES, LAST_AGES, YEARS = (0, 20, 40, 50, 55, 60, 65), (84, 89, 95, 99, 100, 105), range(15, 71)
SEXES = (["male"], ["female", "male"])
REQUESTS = 200


def requests():
    rng, shapes, found = np.random.default_rng(0), list(product(FIRST_AGES, LAST_AGES, YEARS, SEXES)), {}
    for at in rng.permutation(len(shapes)):
        first, last, years, sexes = shapes[at]
        data = observations(rng.choice(COUNTRIES)).select(sexes=sexes, ages=(first, last), years=(2020 - years, 2019))
        found.setdefault((len(sexes), *data.series[0].rate.shape), data.series)
        if len(found) == REQUESTS:
            return list(found.values())


def lee_carter(group):
    cells = prepare(group[0], "poisson", np.ones(len(group[0].years))).cells
    return tuple(leaf.shape for leaf in jax.tree.leaves(cells))


def local_trend(group):
    years = min(len(group[0].years), ERA_YEARS)
    design = lay_out(
        [series.cut(slice(None), slice(-years, None)) for series in group],
        np.ones(years),
        np.zeros(years),
        "negative_binomial",
    )
    return design.sexes, len(design.timeline.time), design.births


def compiles(kind, group):
    """Whether the fit needs a program that this process has not met."""
    with measure_compiling() as compiling:
        dict(fitted(*group, kind=kind, sampling={"draws": 10, "max_iterations": 10}).paths)
    return compiling.requested > 0


def main():
    groups = requests()
    print(f"{REQUESTS} shapes: ages from 0-65 to 84-105, 15 to 70 years, one or both sexes. Target: most are free.")
    for padded_shape in (lee_carter, local_trend):
        alike, is_free = defaultdict(list), []
        for group in groups:
            alike[shape := padded_shape(group)].append(group)
            is_free.append(len(alike[shape]) > 1)
        shares = ", ".join(f"{np.mean(is_free[:count]):.0%} of the first {count}" for count in (10, 50, REQUESTS))
        print(f"{padded_shape.__name__}: {len(alike)} padded shapes; no compilation for {shares}", flush=True)
        commonest = sorted(alike.values(), key=len)[-2:]
        found = [[compiles(padded_shape.__name__, group) for group in same[:4]] for same in commonest]
        print(f"  which of four real fits compiled, for each of the two commonest: {found}")
        assert found == [[True, False, False, False]] * 2, "The padded shapes do not tell what is compiled."


if __name__ == "__main__":
    main()
