"""The examples of docs/client.md and docs/pictures.md run as they are written."""

import re
import shlex
from string import Template

import pytest
from typer.testing import CliRunner

from mortalis.cli import app
from tests.support.manual import blocks
from tests.support.simulated import country_csv


@pytest.fixture
def folder(api, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MORTALIS_URL", api.service.url)
    monkeypatch.delenv("MORTALIS_API_KEY", raising=False)
    (tmp_path / "deaths.csv").write_text(country_csv())
    return tmp_path


def test_the_commands_of_the_manual_run(folder, country_fit):
    variables = {}
    for line in "".join(blocks("docs/client.md", "sh")).splitlines():
        name, command = re.fullmatch(r"(?:(\w+)=\$\()?mortalis (.*?)\)?", line).groups()
        result = CliRunner().invoke(app, shlex.split(Template(command).substitute(variables)), catch_exceptions=False)
        assert result.exit_code == 0, (line, result.output)
        if name:
            variables[name] = result.stdout.strip()
    assert variables["FIT"] == country_fit
    assert {file.name for file in folder.iterdir()} == {"deaths.csv", "e65.svg", "report.html", "fit.nc"}


def test_the_python_of_the_manual_runs(folder, country_fit):
    names = {}
    for block in blocks("docs/client.md", "python") + blocks("docs/pictures.md", "python"):
        exec(block, names)
    names["client"].close()
    assert names["fit"].id == country_fit
    assert {file.name for file in folder.iterdir()} == {"deaths.csv", "fit.nc", "rates.png", "change.svg", "walk.png"}
