"""The Python names and the commands of a release, and what a program written for them would now miss.

The check imports and inspects, and reads no source, so a name may move as long as its old path still leads to it.
Additions are no break: new names, new members, and new arguments that have defaults and displace no old one.
"""

import ast
import dis
import importlib
import inspect
import pkgutil
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, get_args, get_origin

import typer
from pydantic import BaseModel

from mortalis._former.table import ARGUMENTS

Description = dict[str, Any]

PACKAGES = ("mortalis", "mortalis_schemas")
_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_BY_KEYWORD = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")
_VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")
_RENAMED = {(f"mortalis.{path}", name): new for path, names in ARGUMENTS.items() for name, new in names.items()}
_PROTOCOLS = ("__call__", "__contains__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__")


def public_names(packages: Iterable[str] = PACKAGES) -> dict[str, Description]:
    """By module, a description of each name that it defines or exports."""
    return {
        module.__name__: {name: _describe(getattr(module, name), packages) for name in _own_names(module)}
        for package in packages
        for module in _modules(package)
    }


def offered_names() -> dict[str, Description]:
    """What a release promises: the exports of the package and of its client, and all of the schemas."""
    exporters = map(importlib.import_module, ("mortalis", "mortalis.client"))
    exports = {
        module.__name__: {name: _describe(getattr(module, name), PACKAGES) for name in module.__all__}
        for module in exporters
    }
    return exports | public_names(["mortalis_schemas"])


def broken_names(recorded: dict[str, Description]) -> list[str]:
    found = []
    for path, names in recorded.items():
        try:
            module = importlib.import_module(path)
        except ImportError:
            found.append(f"{path} no longer imports")
            continue
        for name, before in names.items():
            if hasattr(module, name):
                found += _breaks(f"{path}.{name}", before, getattr(module, name))
            else:
                found.append(f"{path}.{name} is gone")
    return found


def commands(app: typer.Typer) -> dict[str, Description]:
    """By the words that start it, each command's arguments in order, and its options by each of their flags."""
    return dict(_commands("mortalis", typer.main.get_command(app)))


def broken_commands(recorded: dict[str, Description], app: typer.Typer) -> list[str]:
    found = []
    current = commands(app)
    for command, before in recorded.items():
        if command not in current:
            found.append(f"{command} is gone")
            continue
        for name, after in current[command].items():
            if after["required"] and not before.get(name, {}).get("required"):
                found.append(f"{command} now needs {name}")
        for name, old in before.items():
            new = current[command].get(name)
            if new is None:
                found.append(f"{command} no longer takes {name}")
            elif old["flag"] != new["flag"] or (old["repeats"] and not new["repeats"]):
                found.append(f"{command} takes {name} in another form")
            elif new["choices"] and not (old["choices"] and set(old["choices"]) <= set(new["choices"])):
                found.append(f"{command} takes fewer values of {name}")
    return found


def _modules(package: str) -> Iterator[ModuleType]:
    root = importlib.import_module(package)
    yield root
    for module in pkgutil.walk_packages(root.__path__, f"{package}."):
        if "._" not in module.name:
            yield importlib.import_module(module.name)


def _own_names(module: ModuleType) -> list[str]:
    """What a module imports for its own use is not its own, but what a package imports from its modules is."""
    imported = set()
    for node in ast.walk(ast.parse(Path(inspect.getfile(module)).read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            source = getattr(node, "module", None) or ""
            if not (hasattr(module, "__path__") and source.startswith(f"{module.__name__}.")):
                imported |= {(alias.asname or alias.name).partition(".")[0] for alias in node.names}
    own = {
        name
        for name, value in vars(module).items()
        if (not name.startswith("_") or name == "__version__") and name not in imported and not inspect.ismodule(value)
    }
    return sorted(own | set(getattr(module, "__all__", ())))


def _describe(value: Any, packages: Iterable[str]) -> Description:
    if not inspect.isclass(value):
        is_function = inspect.isroutine(value) or hasattr(value, "__wrapped__") or hasattr(value, "func")
        return {"kind": "function", "parameters": _parameters(value)} if is_function else {"kind": "value"}
    own = [base for base in value.__mro__ if base.__module__.partition(".")[0] in packages]
    if not own:
        return {"kind": "value"}
    members = {}
    for name in sorted(_member_names(own)):
        is_method = _is_method(value, name)
        members[name] = _describe(getattr(value, name), packages) if is_method else {"kind": "attribute"}
    # A program may catch an error by any of its bases.
    bases = [base.__name__ for base in value.__mro__[1:]] if issubclass(value, Exception) else []
    return {"kind": "class", "parameters": _parameters(value), "members": members, "bases": bases}


def _member_names(classes: Iterable[type]) -> set[str]:
    """Methods, properties, constants, declared fields, and the attributes that a constructor sets."""
    names: set[str] = set()
    for one in classes:
        names |= {*vars(one), *inspect.get_annotations(one)}
        if inspect.isfunction(constructor := vars(one).get("__init__")):
            names |= {
                step.argval for step in dis.get_instructions(inspect.unwrap(constructor)) if step.opname == "STORE_ATTR"
            }
    return {name for name in names if not name.startswith("_") or name in _PROTOCOLS}


def _is_method(owner: type, name: str) -> bool:
    member = inspect.getattr_static(owner, name, None)
    is_field = any(name in inspect.get_annotations(base) for base in owner.__mro__)
    if is_field or isinstance(member, cached_property):
        return False
    return inspect.isroutine(member) or isinstance(member, classmethod | staticmethod)


def _parameters(function: Any) -> list[list[Any]] | None:
    """Each one's name, its kind, and whether it may be left out. None where Python cannot tell."""
    if inspect.isclass(function) and issubclass(function, BaseModel):
        function.model_rebuild()  # a model that is built on first use has no signature until then
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[one.name, one.kind.name, one.default is not one.empty or one.kind.name in _VARIADIC] for one in parameters]


def _breaks(place: str, before: Description, value: Any) -> Iterator[str]:
    if before["kind"] == "value":
        return
    if not (inspect.isclass(value) if before["kind"] == "class" else callable(value)):
        yield f"{place} is no longer a {before['kind']}"
        return
    if before["parameters"] is not None and (parameters := _parameters(value)) is not None:
        # These take their old keywords through a wrapper that shows the new ones. A test calls each of them.
        renamed = _RENAMED.get((getattr(value, "__module__", ""), getattr(value, "__name__", "")), {})
        recorded = [[renamed.get(name, name), *rest] for name, *rest in before["parameters"]]
        yield from (f"{place} {change}" for change in _call_breaks(recorded, parameters))
    if before["kind"] == "class":
        yield from _class_breaks(place, before, value)


def _class_breaks(place: str, before: Description, value: type) -> Iterator[str]:
    for base in sorted(set(before["bases"]) - {base.__name__ for base in value.__mro__}):
        yield f"{place} is no longer a kind of {base}"
    names = _member_names(value.__mro__)
    for name, member in before["members"].items():
        if name not in names:
            yield f"{place}.{name} is gone"
        elif member["kind"] != "attribute":
            yield from _breaks(f"{place}.{name}", member, getattr(value, name, None))
        elif _is_method(value, name):
            yield f"{place}.{name} is now a method"


def _call_breaks(before: list[list[Any]], after: list[list[Any]]) -> Iterator[str]:
    kinds = {kind for _, kind, _ in after}
    positions = [name for name, kind, _ in after if kind in _POSITIONAL]
    keywords = {name for name, kind, _ in after if kind in _BY_KEYWORD}
    always_given = set()
    for position, (name, kind, optional) in enumerate(before):
        heir = positions[position] if kind in _POSITIONAL and position < len(positions) else None
        if kind in _VARIADIC:
            if kind not in kinds:
                yield f"no longer takes any number of {name}"
        elif kind in _BY_KEYWORD and name not in keywords and "VAR_KEYWORD" not in kinds:
            yield f"no longer takes {name}"
        elif kind in _POSITIONAL and not (
            heir == name or (kind == "POSITIONAL_ONLY" if heir else "VAR_POSITIONAL" in kinds)
        ):
            yield f"no longer takes {name} in position {position + 1}"
        if not optional:
            always_given.add(heir if kind == "POSITIONAL_ONLY" else name)
    yield from (f"now needs {name}" for name, _, optional in after if not optional and name not in always_given)


def _commands(words: str, command: Any) -> Iterator[tuple[str, Description]]:
    taken = {}
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for one in command.params:
        names = [f"argument {arguments.index(one) + 1}"] if one in arguments else [*one.opts, *one.secondary_opts]
        annotation = one.type_descriptor.annotation
        for name in names:
            taken[name] = {
                "required": one.required and name == names[0],
                "flag": getattr(one, "is_flag", False),
                "repeats": one.multiple or one.nargs == -1,
                "choices": list(get_args(annotation)) if get_origin(annotation) is Literal else [],
            }
    yield words, taken
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{words} {name}", inner)
