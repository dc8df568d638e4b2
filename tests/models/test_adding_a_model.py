"""The steps of docs/architecture.md, followed in a copy of the source, give a model that the service fits."""

import os
import re
import shutil
import textwrap
from pathlib import Path

import pytest

from tests.support.service import running
from tests.support.simulated import country_csv, true_rate

ROOT = Path(__file__).parents[2]


def follow_the_steps(copy):
    for folder in ("service", "schemas", "migrations"):
        shutil.copytree(ROOT / folder, copy / folder)
    steps = (ROOT / "docs/architecture.md").read_text().partition("### Adding a model")[2].partition("\n## ")[0]
    files = re.findall(r"`([\w/]+\.py)`(?:, [^:\n]*)?:\n\n *```python\n(.*?) *```", steps, re.DOTALL)
    assert len(files) == 4
    for name, code in [*files, ("service/mortalis/models/age_period/__init__.py", "")]:
        (copy / name).parent.mkdir(exist_ok=True)
        (copy / name).write_text(textwrap.dedent(code))
    union = copy / "schemas/mortalis_schemas/models/__init__.py"
    added = "from mortalis_schemas.models.age_period import AgePeriod\nModelSpec = Annotated[AgePeriod |"
    union.write_text(union.read_text().replace("ModelSpec = Annotated[", added))


def test_a_model_that_is_added_as_the_manual_says_is_fitted_by_the_service(tmp_path, monkeypatch):
    follow_the_steps(tmp_path)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(str(tmp_path / folder) for folder in ("service", "schemas")))
    (tmp_path / "home").mkdir()
    with running(tmp_path / "home", worker_silence_seconds=120) as api:
        fit = api.fit(api.upload(country_csv(["male"])), model={"kind": "age_period"}, sampling={"draws": 100})
        (row,) = api.read("/v1/rates", basis=fit, ages=70, years=2010)["rows"]
        assert api.read(f"/v1/fits/{fit}")["parameters"][:2] == ["alpha", "kappa"]
    assert row["rate"]["mean"] == pytest.approx(true_rate("male", 70, 2010), rel=0.05)
