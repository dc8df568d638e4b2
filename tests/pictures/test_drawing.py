import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import norm

from mortalis.core.errors import InvalidInput
from mortalis.core.fit import Parameter
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.pictures.canvas import Caption
from mortalis.pictures.fans import LEVELS, Fan, fan_chart, joint_paths
from mortalis.pictures.heat_maps import heat_map
from mortalis.pictures.intervals import contribution_bars, distribution, parameter_panels, ranked_intervals
from tests.support.pictures import PNG, lines_of, svg_texts

NORMALS = norm.ppf((np.arange(4000) + 0.5) / 4000)
YEARS = np.arange(2000, 2005)


def normal_fan(label=""):
    return Fan(YEARS, 80 + NORMALS[:, None] * np.arange(1, 6), label, ([2000, 2001], [79.5, 80.5]))


def test_the_bands_of_a_fan_are_the_central_intervals_of_its_draws():
    picture = fan_chart([normal_fan()])
    for band, z in zip(picture.figure.axes[0].collections, (1.96, 1.2816, 0.6745), strict=True):
        x, y = band.get_paths()[0].vertices.T
        assert [y[x == 2004].min(), y[x == 2004].max()] == pytest.approx([80 - 5 * z, 80 + 5 * z], abs=0.02)
    assert lines_of(picture)[0][:, 1] == pytest.approx(80)
    assert lines_of(picture, style="None")[0].tolist() == [[2000, 79.5], [2001, 80.5]]


def test_one_draw_has_no_band_and_a_lone_value_is_still_seen():
    picture = fan_chart([Fan(YEARS, [0.1, np.nan, 0.2, 0, np.nan])], log=True)
    assert not picture.figure.axes[0].collections
    assert lines_of(picture, style="None")[0].tolist() == [[2000, 0.1], [2002, 0.2]]
    assert "95%" not in svg_texts(picture.render("svg"))


def test_each_panel_of_joint_paths_is_the_same_draw_of_every_series():
    draws = np.arange(50.0).reshape(10, 5)
    picture = joint_paths(YEARS, {"a": draws, "b": -draws}, futures=2)
    assert [[line[0, 1] for line in lines_of(picture, panel)] for panel in (0, 1)] == [[0, 0], [45, -45]]


def test_a_heat_map_gives_each_group_its_width_and_is_centred_on_zero():
    values = [[1, 2], [3, np.nan], [5, 6]]
    (mesh,) = heat_map(values, AgeGrid((0, 1, 5), None), YearGrid.regular(2000, 2005, 5)).figure.axes[0].collections
    assert mesh.get_coordinates()[:, 0, 1].tolist() == [0, 1, 5, 9]
    assert mesh.get_coordinates()[0, :, 0].tolist() == [2000, 2005, 2010]
    assert mesh.get_array().tolist() == [[1, 2], [3, None], [5, 6]]
    assert mesh.norm(0) == 0.5


def test_ranked_intervals_keep_each_name_with_its_value():
    quantiles = np.array([70, 90, 80])[:, None] + norm.ppf(LEVELS)
    picture = ranked_intervals(["low", "high", "middle"], quantiles)
    assert [label.get_text() for label in picture.figure.axes[0].get_yticklabels()] == ["high", "middle", "low"]
    assert lines_of(picture, style="None")[0].tolist() == [[90, 0], [80, 1], [70, 2]]


def test_bars_of_opposite_signs_stack_away_from_zero():
    picture = contribution_bars(["a", "b"], {"first": [2, 2], "second": [1, -1]})
    assert [(bar.get_x(), bar.get_width()) for bar in picture.figure.axes[0].patches] == [
        (0, 2),
        (0, 2),
        (2, 1),
        (0, -1),
    ]


def test_a_distribution_states_its_mean_interval_and_tail():
    texts = svg_texts(distribution(1000 + 100 * NORMALS).render("svg"))
    assert {"mean 1,000.0", "95%: 804.2 to 1,195.8", "99.5%: 1,256.7"} <= set(texts)
    assert "mean 12.500" in svg_texts(distribution([12.5]).render("svg"))


def test_parameters_of_every_shape_get_a_panel():
    parameters = [
        Parameter("fixed", np.ones(20)),
        Parameter("by_source", np.arange(40.0).reshape(20, 2), {"source": ["census", "1%"]}),
        Parameter("by_both", np.arange(120.0).reshape(20, 2, 3), {"group": ["x", "y"], "age": [0, 1, 5]}),
    ]
    picture = parameter_panels(parameters)
    assert {"fixed", "by_source", "census", "1%", "by_both", "age"} <= set(svg_texts(picture.render("svg")))
    assert [line[:, 1].tolist() for line in lines_of(picture, 2)] == [[57, 58, 59], [60, 61, 62]]


@pytest.mark.parametrize("name", [r"$\frac{$ <b>&--", r"_a\$b$ and a long tail"])
def test_a_name_is_never_read_as_a_formula_or_as_markup(name):
    picture = fan_chart([normal_fan(name)], Caption(name, "a\x01b", [name]), y=name)
    texts = svg_texts(picture.render("svg"))
    assert texts.count(name) == 3
    assert {f"Warning: {name}", "a b"} <= set(texts)


def test_threads_that_draw_at_once_get_the_same_bytes_and_change_no_setting():
    import matplotlib

    before = dict(matplotlib.rcParams)
    with ThreadPoolExecutor(4) as pool:
        files = set(pool.map(lambda _: fan_chart([normal_fan("a")], log=True).render("svg"), range(4)))
    assert len(files) == 1
    assert dict(matplotlib.rcParams) == before


def test_a_picture_is_saved_in_the_format_of_its_name(tmp_path):
    picture = distribution(NORMALS)
    picture.save(tmp_path / "a.PNG")
    assert (tmp_path / "a.PNG").read_bytes().startswith(PNG)
    with pytest.raises(InvalidInput, match=r"\.png or \.svg"):
        picture.save(tmp_path / "a.jpg")


def test_matplotlib_is_loaded_by_the_first_picture_and_pyplot_never():
    script = """
import sys
from mortalis.api.app import bare_app
from mortalis.pictures.intervals import distribution
bare_app()
assert "matplotlib" not in sys.modules
distribution([1, 2]).render()
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
