"""The manual's examples run as they are written, and its links, limits and names of tests are true."""

import json
import os
import re
import shlex
import shutil
import subprocess
from dataclasses import fields, replace

import pytest
from typer.testing import CliRunner

from mortalis.cli import app
from mortalis.core.grids import AgeGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.limits import Limits
from mortalis.settings import Settings
from tests.formats import samples
from tests.support import e0
from tests.support.manual import ROOT, blocks, posts
from tests.support.schedules import as_csv, basis_of, stationary
from tests.support.service import ok, running
from tests.support.shared import shared_file
from tests.support.simulated import country_csv

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.fixture
def run_curl(api, tmp_path):
    if not all(map(shutil.which, ("bash", "curl", "jq"))):
        pytest.skip("needs bash, curl and jq")
    (tmp_path / "examples").symlink_to(ROOT / "examples")

    def run(page, **variables):
        """What the page's examples print. Any refusal stops them."""
        script = "".join(block for block in blocks(page, "sh") if "curl" in block or "post " in block or "$(" in block)
        strict = (
            'set -eo pipefail; shopt -s inherit_errexit; curl() { command curl --fail-with-body --noproxy "*" "$@"; }'
        )
        script = script.replace("localhost:8000", api.service.url)
        environment = {**os.environ, "API": api.service.url, **variables}
        done = subprocess.run(["bash", "-c", f"{strict}\n{script}"], cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0, (done.stdout[-1000:], done.stderr[-1000:])
        return done.stdout.decode()

    return run


def test_the_readmes_walk_ends_in_a_price_from_a_fit_that_converged(run_curl):
    printed = run_curl("README.md")
    assert '"converged": true' in printed
    assert 10 < float(re.findall(r'"mean": ([0-9.]+)', printed)[-1]) < 20


def test_the_pricing_tutorial_values_its_book(run_curl, tmp_path):
    run_curl("docs/pricing-tutorial.md")
    assert len((tmp_path / "values.csv").read_text().splitlines()) == 1 + 50
    assert "<XTbML" in (tmp_path / "men_1955.xml").read_text()


@pytest.mark.parametrize(("page", "field"), [("life-tables", '"ex"'), ("data-quality", '"underestimation"')])
def test_the_demography_examples_run(run_curl, country, country_fit, page, field):
    assert field in run_curl(f"docs/{page}.md", DATASET=country, FIT=country_fit)


def test_the_decomposition_of_bavaria_runs(run_curl, tmp_path):
    (tmp_path / "bavaria_districts.csv").symlink_to(shared_file("data/regional/bavaria_districts.csv"))
    assert "Oberbayern" in run_curl("docs/decompositions.md")


def test_the_dry_run_of_the_hmds_files_runs(run_curl, tmp_path):
    for name, file in zip(("Deaths", "Exposures"), samples.hmd(), strict=True):
        (tmp_path / f"{name}_1x1.txt").write_bytes(file.data)
    assert '"publisher":"HMD"' in run_curl("docs/data-formats.md")


def test_the_pricing_pages_contract_and_recipe_are_valued(api):
    quote, recipe = map(json.loads, blocks("docs/pricing.md", "json"))
    for basis in (quote["basis"], api.send_json("/v1/bases", recipe)["id"]):
        assert 15 < api.send_json("/v1/annuities", quote | {"basis": basis})["total"]["mean"] / 12_000 < 25


def test_the_chain_of_adjustments_ends_in_single_ages(api):
    ages = AgeGrid((0, 1, *range(5, 86, 5)), None)
    areas = [stationary(ages, key=SeriesKey(name, "female"), region="East") for name in ("Coast", "Hills")]
    benchmark = api.upload(as_csv(replace(areas[0], key=SeriesKey("East", "female"), region=None)))
    request = json.loads(blocks("docs/data-quality.md", "json")[0].replace("ds_…", benchmark))
    adjusted = api.send_json(f"/v1/datasets/{api.upload(as_csv(*areas))}/adjustments", request)
    assert adjusted["ages"] == list(range(111))


def test_the_life_table_from_python_runs():
    series = stationary(key=SeriesKey("Simuland", "female"))
    names = {"rates": series.rate[:, 0], "ages": series.ages, "basis": basis_of(series)}
    exec(*blocks("docs/life-tables.md", "python"), names)
    assert names["e0"][0, 0] == pytest.approx(names["table"].ex[0], abs=0.01)


def test_the_commands_for_keys_run(tmp_path):
    (block,) = (block for block in blocks("docs/operations.md", "sh") if block.startswith("mortalis keys"))
    environment, printed = {"MORTALIS_HOME": str(tmp_path), "MORTALIS_DATABASE_URL": ""}, ""
    for line in block.splitlines():
        line = re.sub(r"key_\w+", lambda _, printed=printed: re.search(r"key_\w+", printed)[0], line)
        result = CliRunner().invoke(app, shlex.split(line)[1:], env=environment)
        assert result.exit_code == 0, (line, result.output)
        printed = result.stdout


def test_every_job_that_a_page_asks_for_is_accepted(tmp_path):
    """With no worker, so that the data are checked against each model and nothing is sampled."""
    census = (ROOT / "examples" / "census_and_survey_simulated.csv").read_text()
    north, south = (country_csv(population=name) for name in ("North", "South"))
    files = {
        "lee-carter.md": [census],
        "subnational.md": [north + south.partition("\n")[2]],
        "e0-projections.md": [e0.countries_csv(), e0.e0_csv(e0.regions()), e0.rates_csv()],
    }
    long = as_csv(stationary(AgeGrid.regular(55, 95), years=(1970, 2019)))
    found = [(page.name, *request) for page in PAGES for request in posts(page)]
    assert {name for name, *_ in found} >= {*files, "backtests.md", "standard.md", "local-trend.md"}
    with running(tmp_path, workers=0) as api:
        for name, path, body in found:
            for file in files.get(name, [long]):
                body = body.replace("ds_…", api.upload(file), 1)
            assert ok(api.post(path, json=json.loads(body)))["status"] == "queued"


def test_each_awkward_input_names_tests_that_exist():
    page = (ROOT / "docs" / "validation.md").read_text()
    rows = [row for row in page.partition("## Awkward inputs")[2].splitlines() if row.startswith("| ")][1:]
    assert len(rows) >= 21
    for row in rows:
        named = re.findall(r"\[`(test_\w+)`\]\(\.\./(tests/\S+\.py)\)", row)
        assert 0 < len(named) == row.count("`test_"), row
        assert [name for name, file in named if f"def {name}(" not in (ROOT / file).read_text()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_limit_and_setting_is_in_the_manual():
    page = (ROOT / "docs" / "operations.md").read_text()
    assert [field.name for field in fields(Limits) if f"`{field.name}`" not in page] == []
    assert [name for name in Settings.model_fields if f"`MORTALIS_{name.upper()}" not in page] == []
