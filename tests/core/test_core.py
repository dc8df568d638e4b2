import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from mortalis.core.bundle import Bundle
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.nesting import json_depth
from mortalis.core.noise import with_noise
from mortalis.core.paths import Noise, Paths, birth_years
from mortalis.core.summaries import summarise

AGES = AgeGrid((0, 1, 5, 10), None)
YEARS = YearGrid.regular(2000, 2015, 5)


def test_a_grid_finds_the_group_that_holds_an_age():
    assert AGES.locate([0, 4, 5, 120]).tolist() == [0, 1, 2, 3]
    assert AGES.cut(AGES.within((1, 9))) == AgeGrid((1, 5), 10)
    with pytest.raises(InvalidInput, match="2000-2019"):
        YEARS.locate(2020)


def test_a_horizon_is_covered_in_whole_periods():
    assert YEARS.extended(6) == YearGrid.regular(2000, 2025, 5)
    assert YEARS.extended(0) == YEARS


@given(arrays.arrays(st.sampled_from(["f8", "f4", ">i2", "?"]), arrays.array_shapes(min_dims=0, min_side=0)))
def test_a_bundle_gives_its_arrays_back(array):
    decoded = Bundle.decode(Bundle({"name": "é"}, {"odd": np.ones(3, "i1"), "array": array.T}).encode())
    assert decoded.meta == {"name": "é"}
    np.testing.assert_array_equal(decoded.arrays["array"], array.T)
    assert decoded.arrays["array"].shape == array.T.shape


def test_a_bundle_of_a_later_format_is_refused():
    data = Bundle().encode()
    with pytest.raises(ValueError, match="format"):
        Bundle.decode(data[:8] + b"\x63" + data[9:])


@pytest.mark.parametrize("draws", [2, 7, 1000, 30_000])
def test_summaries_equal_numpys(draws):
    values = np.random.default_rng(0).lognormal(5, 1, (draws, 3, 7))
    summary, flat = summarise(values, [0, 0.3, 1]), values.reshape(draws, 21)
    np.testing.assert_allclose(summary.mean, flat.mean(axis=0))
    np.testing.assert_allclose(summary.sd, flat.std(axis=0, ddof=1))
    np.testing.assert_allclose(summary.quantiles, np.quantile(flat, [0, 0.3, 1], axis=0).T)


def test_a_quantity_that_is_unknown_in_one_draw_has_no_estimate():
    documents = summarise([[0.1, 1, 1], [0.1, np.nan, np.inf], [0.1, 2, 2]], [0.1]).as_documents()
    assert documents == [{"mean": 0.1, "sd": 0, "quantiles": {"0.1": 0.1}}, None, None]


def test_stored_paths_multiply_out_as_their_formula_says():
    normal, born = np.random.default_rng(0).normal, birth_years(AGES, YEARS).tolist()
    loading, index, cohort, weight = (normal(size=size) for size in [(1, 2, 4), (3, 2, 4), (3, len(born)), (3, 4)])
    paths = Paths.from_bundle(Bundle.decode(Paths(AGES, YEARS, 2005, loading, index, cohort, weight).bundle().encode()))
    for x, t in np.ndindex(4, 4):
        birth = born.index(YEARS.starts[t] - AGES.starts[x])
        expected = np.exp(index[:, :, t] @ loading[0, :, x] + weight[:, x] * cohort[:, birth])
        np.testing.assert_allclose(paths.block(slice(x, 4), slice(t, 4))[:, 0, 0], expected, rtol=1e-5)
        np.testing.assert_allclose(paths.cells(np.array([x]), np.array([t]))[:, 0], expected, rtol=1e-5)


def test_gamma_noise_has_a_mean_of_one_and_the_stated_spread():
    noise = {"census": Noise("gamma", np.full(5000, 0.2))}
    paths = Paths(AGES, YEARS, 2005, np.zeros((1, 1, 4)), np.zeros((5000, 1, 4)), noise=noise)
    noisy = with_noise(paths, "census", "stream")
    rates = noisy.block(slice(None), slice(None))
    assert (rates.mean(), rates.std()) == pytest.approx((1, 0.2), abs=0.004)
    np.testing.assert_array_equal(noisy.cells(np.arange(4), np.arange(4)), np.einsum("dxx->dx", rates))


TEXT = st.text('\\"[]{}a')


@given(st.recursive(TEXT, lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner), max_leaves=12))
def test_the_depth_of_json_ignores_brackets_in_strings(value):
    def depth(value):
        inner = value.values() if isinstance(value, dict) else value
        return 0 if isinstance(value, str) else 1 + max(map(depth, inner), default=0)

    assert json_depth(json.dumps(value).encode()) == depth(value)
