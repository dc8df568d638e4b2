"""A worker process: it takes one job at a time from the queue, and keeps its compiled samplers between jobs."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from importlib import import_module
from typing import NoReturn

import structlog
from dbos import DBOS

from mortalis.core.allocator import lasting_objects, release_freed_memory
from mortalis.jobs.queue import APPLICATION, APPLICATION_VERSION, QUEUE, WORKFLOW, JobQueue, job_of, prepare_database
from mortalis.jobs.runner import Runner
from mortalis.jobs.watch import MOST_RECOVERIES, Watch
from mortalis.logs import configure_logs
from mortalis.settings import Settings
from mortalis.store.heartbeats import new_worker_id, sign_off
from mortalis.store.runs import requeue_job

log = structlog.get_logger()

_NICENESS = 10
_STUCK_SECONDS = 30
"""A job that is this far past its time limit has stopped reporting progress, and only an exit can end it."""
_HAND_BACK_SECONDS = 8


def run_worker(settings: Settings, worker_id: str | None = None) -> NoReturn:
    """Work until SIGTERM or SIGINT. A worker that is given its id is `serve`'s, and also stops when `serve` is gone."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    if worker_id is not None:
        _in_background(lambda: _stop_with_supervisor(stop))
    worker_id = worker_id or new_worker_id()
    if hasattr(os, "nice"):
        os.nice(_NICENESS)  # quotes on the same machine go before fits
    configure_logs(settings.log_level)
    database = prepare_database(settings.url)
    runner = Runner(database, JobQueue(database), settings.limits)
    watch = Watch(runner, worker_id, settings.worker_silence_seconds)
    watch.heartbeat()
    _repeat(watch.heartbeat, watch.interval, stop)
    _launch(settings, runner, worker_id)
    _repeat(watch.sweep, watch.interval, stop)
    log.info("worker ready", worker_id=worker_id, pid=os.getpid())
    while not stop.wait(0.5):
        if (task := runner.task) and task.overtime > _STUCK_SECONDS:
            runner.fail(task.job.id, task.out_of_time())
            break
    _in_background(lambda: _hand_back(runner, worker_id)).join(_HAND_BACK_SECONDS)
    log.info("worker stopped", worker_id=worker_id)
    os._exit(0)  # a sampler cannot be interrupted, and its job is someone else's by now


def _stop_with_supervisor(stop: threading.Event) -> None:
    """Nothing is ever written to our input; it closes when the supervisor dies."""
    os.read(sys.stdin.fileno(), 1)
    stop.set()


def _launch(settings: Settings, runner: Runner, worker_id: str) -> None:
    with lasting_objects():
        from mortalis.inference import compilation

        compilation.use_cache(settings.compile_cache_folder)
        import_module("mortalis.jobs.kinds.fit")

    @DBOS.step()
    def attempt(job_id: str, piece: int | None) -> None:
        runner.run(job_id, piece)
        compilation.trim(settings.compile_cache_folder, settings.compile_cache_bytes)
        release_freed_memory()

    @DBOS.workflow(name=WORKFLOW, max_recovery_attempts=MOST_RECOVERIES)
    def work(job_id: str, piece: int | None) -> None:
        attempt(job_id, piece)

    DBOS(
        config={
            "name": APPLICATION,
            "system_database_url": settings.url,
            "application_version": APPLICATION_VERSION,
            "executor_id": worker_id,
            "sys_db_pool_size": 3,
            "log_level": "WARNING",
            "enable_otlp": False,
            "run_migrations": False,
        }
    )
    DBOS.launch()
    DBOS.register_queue(QUEUE, worker_concurrency=1, polling_interval_sec=0.1)


def _hand_back(runner: Runner, worker_id: str) -> None:
    """Put our job back in the queue at once. A planned stop does not count against the job as a crash does."""
    DBOS.destroy()
    client = runner.queue.client
    for workflow in client.list_workflows(status="PENDING", executor_id=worker_id, load_input=False, load_output=False):
        requeue_job(runner.database, job_of(workflow.workflow_id))
        client.resume_workflow(workflow.workflow_id, queue_name=QUEUE)
    sign_off(runner.database, worker_id)


def _repeat(duty: Callable[[], None], interval: float, stop: threading.Event) -> None:
    def loop() -> None:
        while not stop.wait(interval):
            try:
                duty()
            except Exception as error:
                log.warning("worker duty failed", duty=duty.__name__, error=repr(error))
                time.sleep(interval)

    _in_background(loop)


def _in_background(work: Callable[[], object]) -> threading.Thread:
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    return thread
