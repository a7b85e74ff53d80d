"""Processes that run one job after another, so that imports and R are paid for once."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from multiprocessing.connection import Connection
from typing import Any

import psutil

from saeflow.pipeline.runner import OUT_OF_MEMORY, Job, Outcome, run_step
from saeflow.pipeline.steps import STEPS

# A worker that has grown past this is replaced, to give its memory back.
_LARGEST_BYTES = 1500 * 2**20


def _serve(connection: Connection, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
    # Imports make many objects that are not worth collecting.
    gc.set_threshold(200_000)
    try:
        while True:
            connection.send(run_step(connection.recv()))
    finally:
        os._exit(0)


def _die_with(parent: int) -> None:
    """A job that outlived a killed run would overwrite the next run's results."""
    run = multiprocessing.parent_process()
    while run is not None and run.is_alive() and (os.name == "nt" or os.getppid() == parent):
        run.join(0.05)
    os._exit(1)


class _Worker:
    def __init__(self, method: str) -> None:
        context: Any = multiprocessing.get_context(method)
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, os.getpid()))
        self.process.start()
        theirs.close()
        self.loaded: set[str] = set()

    def run(self, job: Job) -> Outcome:
        self.loaded.add(STEPS[job.params.step])
        try:
            self.connection.send(job)
            return self.connection.recv()
        except (EOFError, OSError):
            self.process.join()
        step, code = job.params.step, self.process.exitcode
        if code == -9:
            killed = f"The system killed the step {step}, as it does when memory runs out."
            return Outcome([f"{killed} {OUT_OF_MEMORY}"])
        return Outcome([f"The step {step} crashed with code {code}. {job.log[0]} has the details."])

    def is_reusable(self) -> bool:
        try:
            size = psutil.Process(self.process.pid).memory_info().rss
        except psutil.Error:
            return False
        return self.process.is_alive() and size < _LARGEST_BYTES

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


class Workers:
    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._lock = threading.Lock()

    def fork(self, count: int) -> None:
        """Copies of this process start with its imports, which is safe until it has threads."""
        if sys.platform == "linux" and threading.active_count() == 1:
            sys.stdout.flush()
            self._idle += [_Worker("fork") for _ in range(count)]

    def run(self, job: Job) -> Outcome:
        with self._lock:
            module = STEPS[job.params.step]
            self._idle.sort(key=lambda each: module in each.loaded)
            worker = self._idle.pop() if self._idle else _Worker("spawn")
            self._busy.add(worker)
        outcome = worker.run(job)
        with self._lock:
            self._busy.discard(worker)
            if worker.is_reusable():
                self._idle.append(worker)
            else:
                worker.end()
        return outcome

    def end(self) -> None:
        with self._lock:
            for worker in (*self._idle, *self._busy):
                worker.end()
            self._idle.clear()
