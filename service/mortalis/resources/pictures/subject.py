"""The stored basis that a picture is of, with the data behind it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from mortalis.core.basis import Basis, Surface
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.library.pictures.subject import Pictured
from mortalis.pictures.canvas import Caption
from mortalis.resources.bases import open_basis
from mortalis.resources.datasets import DATASET
from mortalis.resources.fits import FIT
from mortalis.store.records import Resource
from mortalis.store.workspace import Workspace


@dataclass(frozen=True, eq=False)
class Subject:
    """`dataset` is what a fit was fitted to, or what the rates of an e0 projection start from."""

    workspace: Workspace
    basis: Basis
    dataset: Resource | None = None

    @classmethod
    def open(cls, workspace: Workspace, id: str) -> "Subject":
        basis = open_basis(workspace, id)
        if not id.startswith((f"{FIT.prefix}_", "e0_")):
            return cls(workspace, basis)
        request = workspace.get(id).document["request"]
        return cls(workspace, basis, workspace.get((request.get("rates") or request)["dataset"], DATASET))

    @cached_property
    def pictured(self) -> Pictured:
        data = None if self.dataset is None else open_basis(self.workspace, self.dataset.id)
        return Pictured(self.basis, data, self.workspace.limits)

    def observed(self, key: SeriesKey, surface: Surface) -> Series | None:
        return self.pictured.observed(key, surface)

    def caption(self, title: str, keys: Sequence[SeriesKey], about: str = "", notes: Sequence[str] = ()) -> Caption:
        return self.pictured.caption(title, keys, about, notes)

    def require_work(self, numbers: int) -> None:
        self.pictured.require_work(numbers)


def open_pictured(workspace: Workspace, id: str) -> Pictured:
    return Subject.open(workspace, id).pictured
