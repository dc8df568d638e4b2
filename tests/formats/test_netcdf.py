import arviz
import numpy as np
import pytest

from mortalis.core.fit import Parameter
from mortalis.core.keys import SeriesKey
from mortalis.formats.writers.netcdf import write_netcdf
from tests.support.service import refused


def posterior_in(content, folder):
    (folder / "fit.nc").write_bytes(content)
    return arviz.from_netcdf(folder / "fit.nc").posterior.load()


def test_series_on_different_axes_keep_their_own_labels(tmp_path):
    north, south = SeriesKey("Nörth/<b>", "male"), SeriesKey("South", "male")
    draws = np.arange(8.0).reshape(4, 2)
    parameters = [
        Parameter("alpha", draws, {"age": [5, 10]}, north),
        Parameter("alpha", -draws, {"age": [0, 5]}, south),
        Parameter("alpha", draws[:, 0]),
        Parameter("knot", 2 * draws, {"age": [30, 60]}),
        Parameter("sd", draws, {"source": ["census", "1%"]}, south),
    ]
    posterior = posterior_in(write_netcdf(parameters, {"fit": "fit_1"}), tmp_path)
    assert posterior.alpha.dims == ("chain", "draw", "population", "age")
    last = posterior.sel(chain=0, draw=3)
    np.testing.assert_equal(
        last.alpha.sel(population=[north.population, "South"]).values, [[np.nan, 6, 7], [-6, -7, np.nan]]
    )
    assert posterior.age.values.tolist() == [0, 5, 10]
    assert (last.alpha_2, last.knot.sel(knot_age=60), last.sd.sel(sd_population="South", source="1%")) == (6, 14, 7)
    assert posterior.attrs["fit"] == "fit_1"


def test_arviz_summarises_a_fit_to_the_figures_of_the_parameters_route(api, country_fit, tmp_path):
    posterior = posterior_in(api.get(f"/v1/fits/{country_fit}/netcdf").content, tmp_path)
    assert set(posterior.data_vars) == set(api.read(f"/v1/fits/{country_fit}")["parameters"])
    summary = arviz.summary(posterior.sel(sex="male"), ["beta"], kind="stats", round_to="none")
    rows = api.read(f"/v1/fits/{country_fit}/parameters", parameter="beta", sex="male")["rows"]
    assert summary.index.tolist() == [f"beta[{row['age']}]" for row in rows]
    assert summary["mean"].tolist() == pytest.approx([row["value"]["mean"] for row in rows], rel=1e-5)
    assert "beta" in refused(api.get(f"/v1/fits/{country_fit}/netcdf", params={"parameter": "zeta"}))
