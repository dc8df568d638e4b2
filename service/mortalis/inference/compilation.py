"""Keep compiled samplers on disk, bound what they take up, and measure the time that goes into making them."""

import contextlib
import gc
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import jax
from threadpoolctl import threadpool_limits

_MOST_PROGRAMS_IN_MEMORY = 60


@dataclass
class Compiling:
    """Tracing, lowering and compiling or loading. `compiled` counts the programs that the disk did not have."""

    spans: list[tuple[float, float]] = field(default_factory=list)
    requested: int = 0
    loaded: int = 0

    @property
    def compiled(self) -> int:
        return self.requested - self.loaded

    @property
    def seconds(self) -> float:
        """Spans nest, and overlap between threads, so this is the length of their union."""
        total = 0.0
        reached = 0.0
        for start, end in sorted(self.spans):
            total += max(end - max(start, reached), 0)
            reached = max(reached, end)
        return total


@contextlib.contextmanager
def measure_compiling() -> Iterator[Compiling]:
    record = Compiling()

    def on_span(event: str, start_time: float, end_time: float, **_: str | int) -> None:
        if event.startswith("/jax/core/compile/"):
            record.spans.append((start_time, end_time))
            record.requested += event.endswith("/backend_compile_duration")

    def on_event(event: str, **_: str | int) -> None:
        record.loaded += event == "/jax/compilation_cache/cache_hits"

    jax.monitoring.register_event_time_span_listener(on_span)
    jax.monitoring.register_event_listener(on_event)
    try:
        yield record
    finally:
        jax.monitoring.unregister_event_time_span_listener(on_span)
        jax.monitoring.unregister_event_listener(on_event)


def use_cache(folder: Path) -> None:
    """Call this before anything is compiled. It also keeps BLAS to one thread, since the chains have the cores."""
    import scipy.linalg  # noqa: F401  (loads the BLAS that JAX calls, so that the limit reaches it)

    threadpool_limits(1, user_api="blas")
    folder.mkdir(parents=True, exist_ok=True)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def trim(folder: Path, most_bytes: int) -> None:
    """Between jobs: drop the oldest programs on disk beyond `most_bytes`, and all in memory once there are many."""
    with contextlib.suppress(OSError):  # another worker is trimming the same folder
        files = sorted(((path.stat(), path) for path in folder.glob("*-cache")), key=lambda file: -file[0].st_mtime)
        held = 0
        for status, path in files:
            held += status.st_size
            if held > most_bytes:
                path.unlink()
    if len(jax.devices()[0].client.live_executables()) > _MOST_PROGRAMS_IN_MEMORY:
        jax.clear_caches()
        gc.collect()
