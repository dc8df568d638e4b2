"""`mortalis demo` and `mortalis forecast`."""

import contextlib
import os
import re
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

from mortalis.cli.demo import run_demo, us_rates
from mortalis.client import Client
from mortalis.core.errors import InvalidInput
from tests.support.pictures import PNG, svg_texts
from tests.support.simulated import country_csv

WALK = {"kind": "random_walk"}


def start(folder, *arguments):
    """The command, in a folder that is also the place of its temporary files."""
    cache = os.environ["JAX_COMPILATION_CACHE_DIR"]
    environment = {
        **os.environ,
        "TMPDIR": str(folder),
        "MORTALIS_COMPILE_CACHE": cache,
        "MORTALIS_HOME": str(folder / "home"),
    }
    command = [sys.executable, "-m", "mortalis", *arguments]
    return psutil.Popen(command, cwd=folder, env=environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def service_of(command):
    """The API and its worker, once both have started."""
    while len(children := command.children(recursive=True)) < 2:
        assert command.poll() is None, command.communicate()
        time.sleep(0.1)
    return children


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture
def demo(api, tmp_path, capsys):
    """The demo's work, on the shared service. It gives what was printed, and the texts of the chart."""

    def demo(frame, **options):
        frame.to_csv(file := tmp_path / "data.csv", index=False)
        with Client(api.service.url, "", warn=print) as client:
            run_demo(client, [file], {}, WALK, options.get("population"), tmp_path / "chart.svg")
        return "".join(capsys.readouterr()), svg_texts((tmp_path / "chart.svg").read_bytes())

    return demo


@pytest.fixture
def cells(tmp_path):
    (tmp_path / "cells.csv").write_text(country_csv())
    return pd.read_csv(tmp_path / "cells.csv")


def test_the_demo_forecasts_the_united_states_and_leaves_only_its_chart(tmp_path):
    command = start(tmp_path, "demo", "--model", "random_walk")
    service = service_of(command)
    printed, told = command.communicate()
    assert command.returncode == 0, told
    assert "100%" in told
    q = us_rates().query("year == 2007").pivot(index="age", columns="sex", values="qx")
    in_2007 = [float(value) for value in re.findall(r"male +2007 +0 +([\d.]+)", printed)]
    assert in_2007 == pytest.approx((0.5 + (1 - q).cumprod().sum()).tolist(), abs=0.1)
    (_, (mean, low, high)) = (map(float, row) for row in re.findall(r"male +65 +(\S+) +(\S+) +(\S+)", printed))
    assert 10 < low < mean < high < 17
    assert [file.name for file in tmp_path.iterdir()] == ["mortalis-demo.png"]
    assert (tmp_path / "mortalis-demo.png").read_bytes().startswith(PNG)
    assert not any(map(is_alive, service))


def test_the_demos_only_notice_is_that_the_old_are_forecast_to_improve_faster_than_they_had(api, tmp_path):
    told = []
    with Client(api.service.url, "", warn=told.append) as client:
        run_demo(client, [], {}, None, None, tmp_path / "chart.svg")
    assert told
    assert [notice for notice in told if "the forecast's rates at ages 75-94 fall by 1." not in notice] == []


def test_a_demo_that_is_terminated_takes_its_service_with_it(tmp_path):
    command = start(tmp_path, "demo")
    service = service_of(command)
    command.terminate()
    command.communicate()
    psutil.wait_procs(service, 30)
    assert not any(map(is_alive, service))
    assert not list(tmp_path.iterdir())


def test_forecast_goes_from_a_file_to_a_report(tmp_path):
    (tmp_path / "data.csv").write_text(country_csv())
    command = start(tmp_path, "forecast", "data.csv", "--model", "random_walk", "--sex", "male", "--years", "2005-2019")
    printed, told = command.communicate()
    assert command.returncode == 0, told
    report = (tmp_path / "mortalis-report.html").read_text()
    assert "<code>random_walk</code>, fitted to 2005–2019" in report
    assert re.search(r"2029 +60 +([\d.]+)", printed)[1] in report


def test_the_us_rates_are_those_of_the_published_tables():
    rates = us_rates().set_index(["sex", "year", "age"])["qx"]
    assert (len(rates), rates["male", 2007, 0], rates["female", 2007, 65]) == (2 * 108 * 101, 0.007379, 0.010698)


def test_the_demo_shows_one_population_of_many_and_says_which(demo, cells):
    both = pd.concat([cells.assign(population="North"), cells.assign(population="South").query("sex == 'male'")])
    printed, chart = demo(both)
    assert "Showing North, the first of 2" in printed
    assert {"Period life expectancy at 60: North", "female", "male"} <= set(chart)
    assert "Period life expectancy at 60: South, male" in demo(both, population="South")[1]


def test_the_demo_shows_rates_where_the_ages_stop_too_early_for_a_life_table(demo, cells):
    printed, chart = demo(cells.query("age <= 70"))
    assert "up to 85" in printed
    assert "Central death rates" in printed
    assert "Death rates: Simuland, female" in chart


def test_the_demo_shows_the_data_where_the_years_are_too_few_to_forecast(demo, cells):
    printed, chart = demo(cells.query("year in (2000, 2010)"))
    assert "A forecast needs 3 years and there are 2" in printed
    assert "Death rates by age: Simuland, female" in chart


def test_the_demo_says_what_it_needs_of_a_file_of_life_expectancies(demo):
    with pytest.raises(InvalidInput, match="death rates by age"):
        demo(pd.DataFrame({"year": [2000, 2001], "e0": [70.0, 70.2]}))
