"""An import hook that follows `table`. Type checkers cannot see it, so tests/released/test_names.py runs it."""

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from operator import attrgetter
from types import ModuleType
from typing import Any

from mortalis._former.table import ARGUMENTS, MODULES, NAMES

_ROOT = "mortalis."


class FormerNames:
    """A finder for `sys.meta_path`, and the loader of the modules that no longer have a file."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        short = name.removeprefix(_ROOT)
        if short == name or not (short in MODULES or short in NAMES or short in ARGUMENTS):
            return None
        spec = PathFinder.find_spec(name, path)
        # A folder that holds nothing but stale bytecode has a spec, and no loader.
        if short in MODULES or spec is None or spec.loader is None:
            return ModuleSpec(name, self, is_package=short not in MODULES)  # type: ignore[arg-type]
        spec.loader = _Amending(spec.loader)  # type: ignore[assignment]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if heir := MODULES.get(module.__name__.removeprefix(_ROOT)):
            sys.modules[module.__name__] = import_module(_ROOT + heir)
        else:
            _amend(module)


class _Amending:
    """Loads a module from its file, and then gives it its former names."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        _amend(module)


class _Package(ModuleType):
    """Importing `local_trend.forecast` must not hide the function that the package has given under that name."""

    def __setattr__(self, name: str, value: Any) -> None:
        if not (isinstance(value, ModuleType) and name in NAMES.get(self.__name__.removeprefix(_ROOT), ())):
            super().__setattr__(name, value)


def _amend(module: ModuleType) -> None:
    short = module.__name__.removeprefix(_ROOT)
    moved = NAMES.get(short, {})

    def former(name: str) -> Any:
        if name == "__all__":  # for `from module import *`
            return [*(own for own in vars(module) if not own.startswith("_")), *moved]
        if name not in moved:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        home, _, present = moved[name].partition(":")
        return getattr(import_module(_ROOT + home) if home else module, present or name)

    if "__path__" in vars(module):
        module.__class__ = _Package
    vars(module)["__getattr__"] = former
    for name, renamed in ARGUMENTS.get(short, {}).items():
        value = getattr(module, name)
        if not isinstance(value, type):
            setattr(module, name, _taking(renamed, value))
            continue
        for method in ("__new__", "_replace") if issubclass(value, tuple) else ("__init__",):
            setattr(value, method, _taking(renamed, getattr(value, method)))
        for old, new in renamed.items():
            setattr(value, old, property(attrgetter(new)))


def _taking(renamed: Mapping[str, str], function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        return function(*arguments, **{renamed.get(name, name): value for name, value in named.items()})

    return call
