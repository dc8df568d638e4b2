"""Advice to Python's garbage collector, and to glibc's allocator where that is the one in use."""

import ctypes
import gc
import platform
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM_THRESHOLD = -1
_MMAP_THRESHOLD = -3
_ARENA_MAX = -8


@contextmanager
def lasting_objects() -> Iterator[None]:
    """For imports. What they make lasts as long as the process, so it is never searched for garbage."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def reuse_freed_memory() -> None:
    """By default each array of a megabyte is mapped afresh, and its page faults take as long as the arithmetic."""
    if platform.libc_ver()[0] == "glibc":
        for option, value in ((_MMAP_THRESHOLD, 16 * 2**20), (_TRIM_THRESHOLD, 64 * 2**20), (_ARENA_MAX, 2)):
            ctypes.CDLL(None).mallopt(option, value)


def release_freed_memory() -> None:
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
