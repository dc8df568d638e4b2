"""Advice to glibc's allocator. With any other, these do nothing."""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def reuse_freed_memory() -> None:
    """By default each array of a megabyte is mapped afresh, and its page faults take as long as the arithmetic."""
    if platform.libc_ver()[0] == "glibc":
        for option, value in ((_MMAP_THRESHOLD, 16 * 2**20), (_TRIM_THRESHOLD, 64 * 2**20), (_ARENA_MAX, 2)):
            ctypes.CDLL(None).mallopt(option, value)


def release_freed_memory() -> None:
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
