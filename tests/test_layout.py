"""What docs/architecture.md says of the source's shape."""

import ast
from collections import Counter
from pathlib import Path

import pytest

import mortalis
from mortalis._former.table import MODULES
from mortalis.models.registry import KINDS, folder_of

SOURCE = Path(mortalis.__file__).parent
FILES = [file for file in SOURCE.rglob("*.py") if "_former" not in file.parts]
PARTS_OF_A_MODEL = {"Design", "Effects", "Hyper", "Posterior", "Prior"}


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_two_classes_share_a_name_only_as_the_same_part_of_different_models():
    names = Counter(
        node.name
        for file in FILES
        for node in ast.parse(file.read_text()).body
        if isinstance(node, ast.ClassDef)
        and not node.name.startswith("_")
        and not (node.name in PARTS_OF_A_MODEL and "models" in file.parts)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_a_model_that_imports_jax_gets_double_precision_whatever_was_imported_before():
    imports = {file: {*imported_by(file)} for file in FILES if "models" in file.parts}
    with_jax = [file for file, names in imports.items() if any(name.startswith(("jax", "numpyro")) for name in names)]
    assert with_jax
    assert [file for file in with_jax if not any(name.startswith("mortalis.inference") for name in imports[file])] == []


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_model_has_the_same_files(kind):
    # An ensemble has no posterior of its own: its members' models are all there is to state.
    wanted = {"plan.py", "fitting.py"} | ({"model.py"} if kind != "ensemble" else set())
    assert wanted <= {file.name for file in SOURCE.parent.joinpath(*folder_of(kind).split(".")).iterdir()}


def test_the_package_itself_uses_no_former_path():
    former = {f"mortalis.{path}" for path in MODULES}
    assert [(file, name) for file in FILES for name in imported_by(file) if name in former] == []
