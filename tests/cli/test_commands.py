"""The commands that talk to a running service."""

import csv
import io
import json

import pytest
from typer.testing import CliRunner

from mortalis.cli import app
from mortalis.cli.output import print_table
from tests.support.simulated import country_csv


@pytest.fixture
def run(api):
    def run(line, *more, status=0):
        environment = {"MORTALIS_URL": api.service.url, "MORTALIS_API_KEY": ""}
        result = CliRunner().invoke(app, [*line.split(), *map(str, more)], env=environment, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


def rows_of(result):
    return list(csv.DictReader(io.StringIO(result.stdout)))


def test_upload_and_fit_print_only_an_id_for_the_next_command(run, country, country_fit, tmp_path):
    (file := tmp_path / "data.csv").write_text(country_csv())
    assert run("upload", file).stdout == f"{country}\n"
    assert "exposure" in run("upload --dry-run", file).stdout
    result = run(f"fit {country} --model lee_carter --set model.likelihood=gaussian --set model.knots=null --draws 200")
    assert result.stdout == f"{country_fit}\n"
    assert "It converged" in result.stderr


def test_the_table_the_json_and_the_csv_agree_with_the_service(api, run, country_fit):
    line, query = (
        f"rates {country_fit} --sex male --ages 65-66 --years 2030",
        {"sex": "male", "ages": "65-66", "years": 2030},
    )
    reply = api.read("/v1/rates", basis=country_fit, **query)
    assert json.loads(run(f"{line} --json").stdout) == reply
    assert (
        run(f"{line} --csv").stdout
        == api.get("/v1/rates", params={"basis": country_fit, "format": "csv", **query}).text
    )
    heading, _, first, _ = run(line).stdout.splitlines()
    rate = reply["rows"][0]["rate"]
    expected = [2030, 65, 1, rate["mean"], rate["quantiles"]["0.025"], rate["quantiles"]["0.975"]]
    assert (heading, [float(text) for text in first.split()]) == ("Simuland, male", pytest.approx(expected, rel=1e-3))


def test_a_life_table_starts_with_the_life_expectancy(run, country_fit):
    table = rows_of(run(f"life-table {country_fit} --sex male --cohort 1960 --csv"))
    (row,) = rows_of(run(f"life-expectancy {country_fit} --sex male --kind cohort --years 2020 --csv"))
    assert float(table[0]["ex_mean"]) == pytest.approx(float(row["ex_mean"]))
    assert "100,000" in run(f"life-table {country_fit} --sex male --year 2030").stdout


def test_a_policy_has_one_value_from_options_and_from_a_file(run, country_fit, tmp_path):
    (file := tmp_path / "book.csv").write_text(
        "id,age,sex,amount,frequency,spouse_age,spouse_sex,spouse_share\n=A1,65,male,100,12,62,female,0.5\nB,70,male,1,1,,,\n"
    )
    line = f"price {country_fit} --interest 0.03 --year 2020"
    spouse = '--set policy.spouse={"age":62,"sex":"female"} --set policy.spouse.share=0.5'
    (alone,) = rows_of(run(f"{line} --age 65 --sex male --amount 100 --frequency 12 {spouse} --csv"))
    first, _ = rows_of(run(f"{line} --csv --policies", file))
    assert (first["id"], float(first["value_mean"])) == ("'=A1", pytest.approx(float(alone["value_mean"])))
    assert run(f"{line} --policies", file).stdout.splitlines()[-1].startswith("total")
    assert "either" in run(f"{line} --age 65 --policies", file, status=2).stderr


def test_a_price_tells_its_monte_carlo_error_unless_the_basis_has_one_draw(run, country_fit):
    terms = "--interest 0.03 --year 2020 --age 65 --sex male"
    error = json.loads(run(f"price {country_fit} {terms} --json").stdout)["monte_carlo_error"]
    told = run(f"price {country_fit} {terms}").stderr.partition("Monte Carlo error of the total's mean is ")[2]
    assert float(told.strip().removesuffix(".")) == pytest.approx(error, rel=0.05)
    assert "Monte Carlo" not in run(f"price soa:2585 {terms}").stderr


def test_assess_and_backtest_print_their_findings(run, country):
    assert "0 of 2 flagged" in run(f"assess {country} --years 2019").stdout
    assert [row["sex"] for row in rows_of(run(f"assess {country} --years 2019 --csv"))] == ["female", "male"]
    line = f"backtest {country} --model random_walk --origin 2015 --horizon 4"
    assert run(line).stdout.splitlines()[1].split()[:3] == ["1", "0", "random_walk"]
    assert {row["horizon"] for row in rows_of(run(f"{line} --csv"))} == {"1", "2", "3", "4"}


def test_a_refusal_is_one_plain_message_and_a_failing_status(run, country_fit):
    result = run(f"life-table {country_fit} --year 2030", status=1)
    assert (result.stdout, result.stderr) == ("", "Error: Name a sex: the choices are female, male.\n")
    assert "not both" in run(f"rates {country_fit} --json --csv", status=2).stderr
    assert "range" in run("fit ds_1 --ages old", status=2).stderr


def test_a_table_lines_up_wide_letters_keeps_small_numbers_and_lets_no_name_command_the_terminal(capsys):
    print_table([{"population": "北京", "rate": 0.000123}, {"population": "\x1b[2J[b]", "rate": 0.5}])
    assert capsys.readouterr().out.splitlines() == [
        "population      rate",
        "北京        0.000123",
        " [2J[b]     0.500000",
    ]


def test_rates_and_pictures_pass_the_component_on(run, country_fit, tmp_path):
    for line in (f"rates {country_fit}", f"picture rates {country_fit} --sex male -o {tmp_path / 'rates.png'}"):
        assert "has no trend" in run(f"{line} --component trend", status=1).stderr
