import numpy as np
from numpy.testing import assert_allclose

from mortalis.core.basis import Basis
from mortalis.demography.cohorts import cohorts
from mortalis.pricing.adjustments import Projected, Trend, yearly_q
from tests.support.pricing import MALE, SULT_Q, forecast, table


def test_a_projected_table_gives_the_same_q_by_grid_by_cohorts_and_by_scattered_cells():
    fit = Basis.of({MALE: forecast(5)})
    own = np.stack([cohorts(fit, MALE).q(50, year, held=True)[:, :70] for year in range(2020, 2100)], axis=2)
    expected = SULT_Q[30:100, None] * own / own[:, :, :1]
    surface = Projected(table(SULT_Q), 2020, Trend(yearly_q(fit, MALE)))
    assert_allclose(surface.q_block(np.arange(50, 120), np.arange(2020, 2100)), np.minimum(expected, 1), rtol=1e-12)
    lived, cohort = np.indices((55, 9)).reshape(2, -1)
    for ages, years in ((15 + lived, cohort + lived), np.random.default_rng(0).integers(70, size=(2, 300))):
        assert_allclose(surface.q(50 + ages, 2020 + years), np.minimum(expected[:, ages, years], 1), rtol=1e-12)
