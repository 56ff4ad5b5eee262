"""Reports on many stocks, made on all cores, in a way that Ctrl-C can stop cleanly."""

import signal
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

from srlib import _core as core
from srlib._core import DataError
from srlib._report import files
from srlib._report.advise import prepare
from srlib._report.settings import Settings

# Each process has its own. Only an analysis is safe to break off: stopping in the middle of
# anything else could leave a page without its numbers, or a worker waiting for ever.
_state = SimpleNamespace(told_to_stop=False, analysing=False)


@dataclass(frozen=True)
class Job:
    data: pd.DataFrame
    settings: Settings
    command: str
    paths: tuple[Path, Path]


@dataclass(frozen=True)
class Done:
    contents: dict[Path, bytes]
    row: dict[str, Any]  # of the index
    text: str


def work(job: Job) -> Done | DataError:
    try:
        _, page = prepare(job.data, job.settings, job.command)
    except DataError as error:
        return error
    contents = dict(zip(job.paths, files.contents_of(page), strict=True))
    return Done(contents, page.in_index | {"Page": job.paths[0].name}, page.text())


@contextmanager
def stopping_safely() -> Iterator[None]:
    """Hold Ctrl-C back until it can do no harm, however often it is pressed."""
    in_charge = threading.current_thread() is threading.main_thread()
    signals = [signal.SIGINT, signal.SIGTERM] if in_charge else []
    heeded = [one for one in signals if signal.getsignal(one) not in (signal.SIG_IGN, None)]
    usual = {one: signal.signal(one, _stop) for one in heeded}
    try:
        yield
    finally:
        for one, handler in usual.items():
            signal.signal(one, handler)
        if _state.told_to_stop:
            _state.told_to_stop = False
            raise KeyboardInterrupt


@contextmanager
def results_of(jobs: list[Job]) -> Iterator[Iterator[Done | DataError]]:
    """In order. Each stock has its own seed, so the number of cores changes nothing."""
    workers = min(core.cores(), len(jobs), 60)  # Windows allows no more
    if workers < 2:
        yield map(_work_until_stopped, jobs)
        return
    pool = ProcessPoolExecutor(workers, initializer=_start_worker)
    try:
        yield _until_stopped(pool.map(_work_until_stopped, jobs))
    except BrokenExecutor:
        raise OSError("An analysis was ended from outside, perhaps for lack of memory.") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, _stop)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # which is how the pool ends a worker


def _stop(*_: object) -> None:
    _state.told_to_stop = True
    if _state.analysing:
        _state.analysing = False
        raise KeyboardInterrupt


def _work_until_stopped(job: Job) -> Done | DataError:
    try:
        _state.analysing = True
        if _state.told_to_stop:
            raise KeyboardInterrupt
        return work(job)
    finally:
        _state.analysing = False


def _until_stopped(results: Iterable[Done | DataError]) -> Iterator[Done | DataError]:
    """For a signal that reached this process, and not its workers."""
    for result in results:
        yield result
        if _state.told_to_stop:
            raise KeyboardInterrupt
