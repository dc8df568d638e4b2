"""Run a sampler as a worker would, and leave the caller's own settings alone."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from threadpoolctl import threadpool_limits

from mortalis.core.fit import Progress
from mortalis.library.progress import progress_bar


@contextmanager
def as_worker(label: str) -> Iterator[Progress]:
    """Gives the progress of a bar with that label.

    BLAS keeps to one thread within this, since the chains have the cores. Compiled samplers go to the service's folder
    on disk, but only where this is the program's first use of JAX and the environment names no cache.
    """
    import scipy.linalg  # noqa: F401  (loads the BLAS that JAX calls, so that the limit reaches it)

    with threadpool_limits(1, user_api="blas"), progress_bar() as show:
        if "jax" not in sys.modules and "JAX_COMPILATION_CACHE_DIR" not in os.environ:
            from mortalis.inference import compilation
            from mortalis.settings import Settings

            settings = Settings()
            with suppress(OSError):  # a home that cannot be written to costs only time
                compilation.use_cache(settings.compile_cache_folder)
                compilation.trim(settings.compile_cache_folder, settings.compile_cache_bytes)
        yield partial(show, label)
        show(label, 1.0)
