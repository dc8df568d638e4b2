"""Run a sampler as a worker would, and leave the caller's own settings alone."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from threadpoolctl import threadpool_limits


@contextmanager
def worker_settings() -> Iterator[None]:
    """BLAS keeps to one thread within this, since the chains have the cores.

    Compiled samplers go to the service's folder on disk, but only where this is the program's first use of JAX and the
    environment names no cache.
    """
    import scipy.linalg  # noqa: F401  (loads the BLAS that JAX calls, so that the limit reaches it)

    with threadpool_limits(1, user_api="blas"):
        if "jax" not in sys.modules and "JAX_COMPILATION_CACHE_DIR" not in os.environ:
            from mortalis.inference import compilation
            from mortalis.settings import Settings

            settings = Settings()
            with suppress(OSError):  # a home that cannot be written to costs only time
                compilation.use_cache(settings.compile_cache_folder)
                compilation.trim(settings.compile_cache_folder, settings.compile_cache_bytes)
        yield
