"""A cache bounded in bytes, shared by the threads of a process."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")

_ENTRY_BYTES = 1024
"""Charged for each entry, so that small values cannot pile up without limit."""


class Cache:
    """Drops what was used longest ago."""

    def __init__(self, most_bytes: int) -> None:
        self.most_bytes = most_bytes
        self.held_bytes = 0
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def fetch(self, key: Hashable, build: Callable[[], Value], size: Callable[[Value], int]) -> Value:
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                held: Value = self._entries[key][0]
                return held
        value = build()
        cost = size(value) + _ENTRY_BYTES
        with self._lock:
            if cost <= self.most_bytes and key not in self._entries:
                self._entries[key] = (value, cost)
                self.held_bytes += cost
                while self.held_bytes > self.most_bytes:
                    self.held_bytes -= self._entries.popitem(last=False)[1][1]
        return value
