"""What `import mortalis` offers and loads, and the examples of every name."""

import ast
import doctest
import inspect
import os
import subprocess
import sys
from pathlib import Path

import pytest

import mortalis
from tests.support.manual import ROOT, blocks

FUNCTIONS = [name for name in mortalis.__all__ if name.islower()]
DEATHS = ROOT / "examples" / "pricing" / "simulated_deaths.csv"
OF_THE_SERVICE = {"sqlalchemy", "fastapi", "starlette", "dbos", "httpx2", "mortalis.store", "mortalis.resources"}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "deaths.csv").symlink_to(DEATHS)
    (tmp_path / "policies.csv").symlink_to(DEATHS.with_name("simulated_policies.csv"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(program, folder, **environment):
    """The lines that a program prints in a new interpreter, whose home is `folder`. None unsets a variable."""
    environment = {**os.environ, "MORTALIS_HOME": str(folder / "home"), "MORTALIS_COMPILE_CACHE": None, **environment}
    environment = {name: value for name, value in environment.items() if value is not None}
    done = subprocess.run([sys.executable, "-c", program], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout.splitlines()


def test_each_function_loads_only_what_it_needs_and_a_fit_keeps_its_samplers_on_disk(folder):
    program = """
import sys, mortalis
print(*sys.modules)
from mortalis import *
data, terms = load("deaths.csv"), {"interest": 0.03, "valuation_year": 2019, "kind": "period"}
assess(adjust(data, {"kind": "completeness", "factor": 1.1}), select={"years": 2019})
rates(table("soa:2585")), life_table(data, sex="male", year=2019), life_expectancy(data)
decompose(data, sex="male", from_year=2000, to_year=2019, bootstrap=0)
basis = recipe(data, multiplier=0.9)
price(basis, "policies.csv", **terms).to_frame(), capital(basis, {"age": 65, "sex": "male"}, **terms)
print(*sys.modules)
fit(data, "random_walk", sampling={"draws": 10})
print(*sys.modules)
print(sys.modules["jax"].config.jax_compilation_cache_dir)
"""
    *modules, cache = run(program, folder, JAX_COMPILATION_CACHE_DIR=None)
    imported, used, fitted = (set(line.split()) for line in modules)
    assert imported.isdisjoint({"jax", "pandas", "numpy", "pydantic"})
    assert "jax" not in used
    assert "jax" in fitted
    assert fitted.isdisjoint(OF_THE_SERVICE)
    assert list((folder / "home").iterdir()) == [Path(cache)]


@pytest.mark.parametrize(("start", "variable"), [("import jax", None), ("", "mine")])
def test_a_programs_own_jax_cache_setting_is_left_alone(folder, start, variable):
    program = f"""{start}
from mortalis.library.door.working import as_worker
with as_worker("fit"):
    import jax
print(jax.config.jax_compilation_cache_dir)
"""
    assert run(program, folder, JAX_COMPILATION_CACHE_DIR=variable) == [str(variable)]


def test_editors_see_the_names_that_are_offered_and_no_others():
    tree = ast.parse(inspect.getsource(mortalis))
    typed = next(node for node in tree.body if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING")
    homes = {alias.name: node.module for node in typed.body if isinstance(node, ast.ImportFrom) for alias in node.names}
    assert sorted(homes) == sorted(mortalis.__all__) == [name for name in dir(mortalis) if name != "__version__"]
    assert all(getattr(mortalis, name) is getattr(sys.modules[home], name) for name, home in homes.items())
    assert not hasattr(mortalis, "Basis")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_functions_example_runs(folder, data, fit, name):
    text = inspect.getdoc(getattr(mortalis, name))
    assert "Arguments:" in text
    assert f"mortalis.{name}(" in text.partition("Example:")[2]
    example = doctest.DocTestParser().get_doctest(text, {"mortalis": mortalis, "data": data, "fit": fit}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_manuals_examples_run_and_it_shows_every_name(folder, fit):
    names = {}
    for block in blocks("docs/library.md", "python"):
        exec(block, names)
    assert names["fit"].id == fit.id
    assert (folder / "e65.png").read_bytes().startswith(b"\x89PNG")
    page = (ROOT / "docs" / "library.md").read_text()
    assert [name for name in mortalis.__all__ if f"mortalis.{name}" not in page and f"`{name}" not in page] == []


def test_the_readme_goes_from_a_file_to_a_price_in_five_lines(monkeypatch):
    (block,) = blocks("README.md", "python")
    assert len([line for line in block.splitlines() if line]) == 5
    monkeypatch.chdir(ROOT)
    names = {}
    exec(block, names)
    assert names["fit"].diagnostics.converged
    assert 10 < names["price"].total.mean < 20
