"""Run a generator on another core, for a sampler that holds the GIL.

It gets a new interpreter, since JAX does not survive a fork, and `multiprocessing` would run a user's script again.
That interpreter runs this file, which imports only the standard library so as to take its work at once.
"""

import contextlib
import logging
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from itertools import count, islice
from typing import IO, TypeVar

Item = TypeVar("Item")

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1")


@contextlib.contextmanager
def on_other_core(make: Callable[[], Iterator[Item]]) -> Iterator[Iterator[Item]]:
    """The items of `make()`, each made while the caller is busy. `make` must pickle, and give the same items each time.

    The process ends with the context, or with this process. If it ends sooner, the items are made here instead: a
    signal then costs only time, and an error is raised with its own traceback.
    """
    command = [sys.executable, "-P", __file__]
    environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as process:
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            with contextlib.suppress(BrokenPipeError):
                pickle.dump(pickle.dumps(make), process.stdin)
                process.stdin.flush()
            yield _received(process.stdout, make)
        finally:
            process.kill()
            with contextlib.suppress(BrokenPipeError):
                process.stdin.close()


def _received(pipe: IO[bytes], make: Callable[[], Iterator[Item]]) -> Iterator[Item]:
    for done in count():
        try:
            is_item, item = pickle.load(pipe)
        except (EOFError, pickle.UnpicklingError):
            logging.getLogger(__name__).warning("A sampler's second process ended early, so its work is done again.")
            yield from islice(make(), done, None)
            return
        if not is_item:
            return
        yield item


def _serve() -> None:
    work = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # Whatever a library prints must stay out of the items.
    with os.fdopen(os.dup(1), "wb") as pipe:
        os.dup2(2, 1)
        for item in pickle.loads(work)():
            pickle.dump((True, item), pipe)
            pipe.flush()
        pickle.dump((False, None), pipe)


def _end_with_parent() -> None:
    """Nothing more is written to our input, which closes when the parent dies."""
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        _serve()
