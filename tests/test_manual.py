"""The manual's curl examples run as they are written, and its links and limits are true."""

import os
import re
import shutil
import subprocess
from dataclasses import fields

import pytest

from mortalis.core.limits import Limits
from mortalis.settings import Settings
from tests.support.manual import ROOT, blocks
from tests.support.shared import shared_file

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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_limit_and_setting_is_in_the_manual():
    page = (ROOT / "docs" / "operations.md").read_text()
    assert [field.name for field in fields(Limits) if f"`{field.name}`" not in page] == []
    assert [name for name in Settings.model_fields if f"`MORTALIS_{name.upper()}" not in page] == []
