import os
import signal
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest

from mortalis.inference.other_core import on_other_core


def numbered(count=5, size=0):
    for number in range(count):
        print("A library's chatter")
        yield number, os.getpid(), bytes(size)


def failing():
    yield 1
    raise FloatingPointError("not positive definite")


def stalling():
    yield os.getpid()
    time.sleep(600)


def test_items_come_in_order_from_another_process():
    with on_other_core(numbered) as items:
        numbers, makers, _ = zip(*items, strict=True)
    assert numbers == (0, 1, 2, 3, 4)
    assert os.getpid() not in makers


def test_the_items_of_a_killed_process_are_made_here_with_none_lost_or_repeated(caplog):
    with on_other_core(partial(numbered, size=2**20)) as items:
        first, maker, _ = next(items)
        os.kill(maker, signal.SIGKILL)
        numbers, makers, _ = zip(*items, strict=True)
    assert (first, *numbers) == (0, 1, 2, 3, 4)
    assert set(makers) == {os.getpid()}
    assert "ended early" in caplog.text


def test_an_error_reaches_the_caller():
    with on_other_core(failing) as items, pytest.raises(FloatingPointError, match="positive definite"):
        list(items)


def test_a_busy_process_ends_with_the_context():
    with on_other_core(stalling) as items:
        maker = next(items)
    assert not psutil.pid_exists(maker)


def test_a_busy_process_ends_when_its_parent_dies():
    script = f"""
import os
from {__name__} import on_other_core, stalling
with on_other_core(stalling) as items:
    print(next(items), flush=True)
    os._exit(0)
"""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    # Both processes hold the pipe for errors, so this returns only once both have gone.
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment, timeout=120, check=True)
    assert int(done.stdout) != os.getpid()
