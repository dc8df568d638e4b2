"""A Python program or a shell script that was written against any release keeps working."""

import gzip
import importlib
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pytest
import typer

import mortalis
from mortalis._former.table import ARGUMENTS
from mortalis.cli import app
from mortalis.core.basis import Basis
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.demography.closing import close, period_expectancy
from scripts.public_names import broken_commands, broken_names, commands, offered_names, public_names

RECORDS = sorted(Path(__file__).parent.glob("*/names.json.gz"))
SOURCE = """
from dataclasses import dataclass
from math import exp

from pydantic import BaseModel

RADIX = 100_000

def survival(rate, years=1, *, strict=False): ...

def total(*values): ...

class Refused(ValueError): ...

class Request(BaseModel, defer_build=True):
    age: int = 65

@dataclass
class Table:
    rates: list
    name: str = ""

    @property
    def size(self): ...

    @classmethod
    def of(cls, rates): ...

    def cut(self, ages): ...

    def __len__(self): ...

class Reader:
    def __init__(self):
        self.notes = []
"""


@pytest.mark.parametrize("file", RECORDS, ids=lambda file: file.parent.name)
def test_every_released_name_imports_from_its_path_and_takes_its_arguments(file):
    assert broken_names(json.loads(gzip.decompress(file.read_bytes()))["python"]) == []


@pytest.mark.parametrize("file", RECORDS, ids=lambda file: file.parent.name)
def test_every_released_command_takes_its_flags(file):
    assert broken_commands(json.loads(gzip.decompress(file.read_bytes()))["commands"], app) == []


def test_the_next_release_will_promise_its_exports_and_schemas_and_no_more():
    offered = json.loads(json.dumps(offered_names()))
    assert sorted(offered["mortalis"]) == sorted(mortalis.__all__)
    assert {path for path in offered if not path.startswith("mortalis_schemas")} == {"mortalis", "mortalis.client"}
    assert broken_names(offered) == []


def test_a_renamed_argument_is_taken_and_read_by_its_old_name():
    from mortalis.models.local_trend.prior import PRIOR, Prior, Spread, matern
    from mortalis.pricing.one_year import News, Revaluation

    assert Spread(sd=(1.0,), shared=0.5, reach=3.0) == ((1.0,), 0.5, 3.0)
    assert PRIOR.level._replace(reach=7.0).reach == 7
    assert matern(np.array(2.0), reach=3.0) == matern(np.array(2.0), 3.0)
    fields = {re.sub("^(cohort.*)length_scales?", r"\1reach", name): value for name, value in PRIOR._asdict().items()}
    assert (Prior(**fields), PRIOR.cohort_gap_reach) == (PRIOR, fields["cohort_gap_reach"])
    seen = np.random.default_rng(0).standard_normal((50, 1))
    assert Revaluation(seen[:, 0], news=[News(seen, seen)])(np.arange(50)) == pytest.approx(seen[:, 0])


@pytest.mark.parametrize(("path", "name"), [(path, name) for path, names in ARGUMENTS.items() for name in names])
def test_every_renamed_argument_is_passed_on_under_its_present_name(path, name):
    value = getattr(importlib.import_module(f"mortalis.{path}"), name)
    for old, new in ARGUMENTS[path][name].items():
        position = list(inspect.signature(value).parameters).index(new)
        with pytest.raises(TypeError, match=f"multiple values for argument '{new}'"):
            value(*[None] * (position + 1), **{old: None})
        assert not inspect.isclass(value) or isinstance(getattr(value, old), property)


@pytest.mark.parametrize(
    "program",
    [
        "import mortalis.preflight.checks; assert mortalis.preflight.checks.plan_fit",
        "from mortalis.preflight.e0 import plan; assert plan.E0Plan",
        "from mortalis.formats.standard import bundled as b; assert b.__name__.endswith('.tables.bundled')",
        "from mortalis.formats.sheets import *; assert Sheet",
        "import pickle; assert pickle.loads(b'cmortalis.formats.uploads\\nUpload\\n.').__name__ == 'Upload'",
    ],
)
def test_an_old_path_works_in_every_form_of_import(program):
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_a_surface_with_only_the_released_members_still_gives_a_life_table():
    class Level:
        ages, years, draws, origin = AgeGrid((0, 50, 100), None), YearGrid.regular(2000, 2000), 1, "model"

        def block(self, ages, years):
            return np.full((1, 3, 1), 0.02)[:, ages, years]

    key = SeriesKey("A", "male")
    assert period_expectancy(close(Basis.of({key: Level()}), key), position=2) == pytest.approx(50)


@pytest.fixture
def breaks(tmp_path, monkeypatch):
    """Record a package whose module `tables` is SOURCE, and give what breaks when it has these modules instead."""

    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] == "specimen"]:
            del sys.modules[name]

    def install(folder, modules):
        forget()
        (tmp_path / folder / "specimen").mkdir(parents=True)
        for name, source in {"__init__": "", **modules}.items():
            (tmp_path / folder / "specimen" / f"{name}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path / folder)
        importlib.invalidate_caches()

    def after(**modules):
        install("old", {"tables": SOURCE})
        recorded = json.loads(json.dumps(public_names(["specimen"])))
        install("new", modules)
        return broken_names(recorded)

    yield after
    forget()


@pytest.mark.parametrize(
    ("old", "new", "reported"),
    [
        ("RADIX", "BASE", "RADIX is gone"),
        ("def survival", "def surviving", "survival is gone"),
        ("(rate, years=1", "(force, years=1", "survival no longer takes rate"),
        ("(rate, years=1", "(rate, age=0, years=1", "survival no longer takes years in position 2"),
        ("years=1, *,", "*, years=1,", "survival no longer takes years in position 2"),
        ("years=1", "years", "survival now needs years"),
        ("strict=False", "strict=False, basis", "survival now needs basis"),
        (", *, strict=False", "", "survival no longer takes strict"),
        ("*values", "values=()", "total no longer takes any number of values"),
        ("def total(*values): ...", "total = 0", "total is no longer a function"),
        ("(ValueError)", "(Exception)", "Refused is no longer a kind of ValueError"),
        ("age: int = 65", "age: int", "Request now needs age"),
        ("age: int = 65", "years: int = 65", "Request.age is gone"),
        ("rates: list", "rates: list\n    source: str = ''", "Table no longer takes name in position 2"),
        ("@property", "", "Table.size is now a method"),
        ("    def cut", "    @property\n    def cut", "Table.cut is no longer a function"),
        ("of(cls, rates)", "of(cls, rates, ages)", "Table.of now needs ages"),
        ("__len__", "length", "Table.__len__ is gone"),
        ("self.notes", "self.remarks", "Reader.notes is gone"),
    ],
)
def test_a_break_in_python_is_reported(breaks, old, new, reported):
    assert f"specimen.tables.{reported}" in breaks(tables=SOURCE.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("from math import exp", "MORE = 1"),
        ("years=1, *, strict=False", "years=1, age=0, strict=False, *, basis=None"),
        ("(rate, years=1, *, strict=False)", "(*arguments, **keywords)"),
        ('name: str = ""', 'name: str = ""\n    source: str = ""'),
        ("age: int = 65", "sex: str = ''\n    age: int = 65"),
        ("        self.notes = []", "        pass\n    @property\n    def notes(self): ..."),
    ],
)
def test_an_addition_in_python_is_no_break(breaks, old, new):
    assert old in SOURCE
    assert breaks(tables=SOURCE.replace(old, new)) == []


def test_a_module_that_has_moved_is_a_break(breaks):
    assert breaks(life_tables=SOURCE) == ["specimen.tables no longer imports"]


def test_a_module_may_move_if_its_old_path_leads_to_it(breaks):
    alias = "import sys\nfrom specimen import life_tables\nsys.modules['specimen.tables'] = life_tables"
    assert breaks(life_tables=SOURCE, __init__=alias) == []


Ages = Annotated[list[int] | None, typer.Option()]


def fit(dataset: str, sex: Literal["female", "male"] = "male", ages: Ages = None, csv: bool = False):
    pass


def without_a_flag(dataset: str, sex: str = "male"):
    pass


def stricter(dataset: str, model: str, sex: Literal["male"] = "male", ages: int = 0, csv: str = ""):
    pass


def wider(file: str, sex: str = "", ages: Ages = None, csv: bool = True):
    pass


def app_of(function, name="fit"):
    made = typer.Typer(add_completion=False)
    made.command(name)(function)
    made.command("version")(lambda: None)
    return made


def test_breaks_in_commands_are_reported_and_additions_are_not():
    recorded = commands(app_of(fit))
    assert broken_commands(recorded, app_of(wider)) == []
    assert broken_commands(recorded, app_of(fit, "estimate")) == ["mortalis fit is gone"]
    assert "mortalis fit no longer takes --no-csv" in broken_commands(recorded, app_of(without_a_flag))
    assert broken_commands(recorded, app_of(stricter)) == [
        "mortalis fit now needs argument 2",
        "mortalis fit takes fewer values of --sex",
        "mortalis fit takes --ages in another form",
        "mortalis fit takes --csv in another form",
        "mortalis fit no longer takes --no-csv",
    ]
