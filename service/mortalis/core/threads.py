"""Work on several cores. NumPy releases the GIL in its products, sorts and samplers."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from mortalis.core.fit import Progress, no_progress

_THREADS = min(os.cpu_count() or 1, 4)
_FEW = 8

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(
    work: Callable[[Item], Result], items: Sequence[Item], progress: Progress = no_progress, few: int = _FEW
) -> Iterator[Result]:
    """Results in order. Up to `few` items are not worth starting threads for."""
    pool = ThreadPoolExecutor(_THREADS) if len(items) > few else None
    try:
        for done, result in enumerate(pool.map(work, items) if pool else map(work, items)):
            progress(done / len(items))
            yield result
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
