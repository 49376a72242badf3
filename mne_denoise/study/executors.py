"""Run jobs on local processes or on a Dask cluster. A worker's death fails one job at most."""

import multiprocessing
import operator
import os
import pickle
import signal
import sys
import threading
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from functools import partial
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any, cast

from ..support.messages import require
from .job import Job, run_job
from .staging import discard_own

Results = Generator[tuple[Job, dict[str, Any]], None, None]
_DIED = (
    "The worker died, most likely for lack of memory. Run again with fewer workers or more memory."
)


def _work(job: Job, results: Connection) -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            discard_own()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    results.send(run_job(job))


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Processes that start now do not hear Ctrl-C, which their parent answers for them."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Its start would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def run_locally(jobs: list[Job], workers: int) -> Results:
    """A process for each job, since a shared pool fails all that wait when one is killed."""
    context, waiting = multiprocessing.get_context("spawn"), jobs[::-1]
    running: dict[Any, tuple[Job, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                (receiver, sender), job = context.Pipe(duplex=False), waiting.pop()
                process = context.Process(target=_work, args=(job, sender))
                with sender, _deaf_children():
                    process.start()
                    running[receiver] = job, process
            for ready in wait(running):
                job, process = running.pop(ready)
                with cast(Connection, ready) as receiver:
                    try:
                        record = receiver.recv()
                    except (EOFError, OSError):
                        record = {"error": _DIED}
                process.join()
                yield job, record
    finally:
        for receiver, (_, process) in running.items():
            process.kill()
            process.join()
            receiver.close()


def _submit(client: Any, job: Job) -> Any:
    # The scheduler unpickles every task. Sent as bytes, ours need this package only on a worker.
    task = client.submit(pickle.loads, pickle.dumps(partial(run_job, job)), pure=False)
    return client.submit(operator.call, task, pure=False)


def run_on_cluster(jobs: list[Job], scheduler: str) -> Results:
    distributed = require("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(scheduler, timeout=30, set_as_default=False)
    except OSError as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {scheduler}. Check its address."
        ) from error
    with client:
        futures = {_submit(client, job): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = {"error": _DIED}
            except Exception as error:
                result = {"error": f"The cluster failed this job: {error!r}"}
            yield futures[future], result
