"""``srlib report``: from a file to a page of advice for each stock in it."""

import argparse
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from srlib import _core as core
from srlib._cli import flags
from srlib._core import Blank, DataError, Question
from srlib._report import folder, reading
from srlib._report.advise import prepare
from srlib._report.questions import unstated_facts
from srlib._report.settings import Settings


class Job(NamedTuple):
    data: pd.DataFrame
    settings: Settings
    command: str
    stem: str


class Done(NamedTuple):
    files: dict[Path, bytes]
    row: dict[str, Any]  # of the index
    text: str


def add_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", type=Path, metavar="FILE", help="a text file or a workbook")
    command.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    command.add_argument("--force", action="store_true", help="replace files that exist already")
    command.add_argument("--only", nargs="+", metavar="NAME", help="the stocks to report on")
    flags.add_to(command)


def run(file: Path, out: Path, force: bool, only: list[str] | None, **options: Any) -> None:
    """Write a page of advice, and a CSV of its numbers, for each stock in FILE.

    FILE holds a brood table, or runs and their ages. Usual headings need no flags.
    """
    given = {name: value for name, value in options.items() if value is not None}
    jobs, others = jobs_for(file, only, given)
    many, rows = len(jobs) > 1, folder.stored_rows(out)
    index = partial(folder.index_files, out, (many and given.get("name")) or file.name)
    theirs = [out / row["Page"] for name, row in (rows or {}).items() if name in others]
    _protect(out, jobs, [file, given.get("life_history", file), *theirs])
    # An index is ours to replace while it is just as its own rows would make it.
    if many:
        folder.refuse_to_replace(index(rows or {}), force)
    indexed = many or (rows is not None and (force or not folder.differing(index(rows))))
    rows, written = rows or {}, 0
    shown = many and sys.stderr is not None and sys.stderr.isatty()
    with (
        closing(_results(jobs, out, indexed)) as results,
        core.progress_bar(len(jobs), "stocks", shown) as bar,
    ):
        for job, done in zip(jobs, results, strict=True):
            folder.refuse_to_replace(done.files, force)
            # Its page may have been that of a stock that has since been renamed.
            rows[job.settings.name], page = done.row, done.row.get("Page", "none")
            rows = {k: row for k, row in rows.items() if row is done.row or row.get("Page") != page}
            # The index goes with each page, so that however we are stopped, they agree.
            core.write_whole(done.files | (index(rows) if indexed else {}))
            written += bool(done.files)
            bar.update()
    listed = out / "index.html"
    if not written:
        raise DataError(f"No stock could be analysed. See {listed}" if many else done.text)
    summary = f"Wrote pages for {written} of {len(jobs)} stocks. Open {listed}"
    print(core.printable(summary if many else done.text))


def jobs_for(
    file: Path, only: list[str] | None, given: dict[str, Any]
) -> tuple[list[Job], set[str]]:
    """One for each stock that was asked for, and the names of the file's other stocks."""
    for_reader = {name: given[name] for name in flags.READING if name in given}
    options = {name: given[name] for name in given.keys() & vars(Settings()).keys() - {"name"}}
    if "life_history" in given:
        options["life_history"] = reading.read_life_history(given)
    elif given.keys() & {"fbar", "plus_group"}:
        raise DataError("--fbar and --plus-group are for a table of ages. Give --life-history too.")
    stocks = reading.read_stocks(file, for_reader, Settings(**options))

    # Every stock in the file gets its stem now, so that none depends on which were asked for.
    default_name = " ".join(filter(None, [file.stem, given.get("sheet")]))
    stems: dict[str, str] = {}
    for stock in stocks:
        stems[stock] = folder.stem_for(stock or default_name, stems.values())
    stocks = reading.chosen(stocks, only or list(stocks))
    title = given.get("name") if len(stocks) == 1 else None  # with several, it is the index's
    if len(stocks) > 1:
        for name in {"current_goal", "life_history"} & given.keys():
            cause = f"A {name.replace('_', ' ')} is for one stock, and the file has several."
            raise DataError(Question(cause, {"To choose one": {"only": Blank("NAME")}}))
        if questions := unstated_facts(next(iter(stocks.values())).attrs, Settings(**options)):
            raise DataError(*questions)
        years = [year for rows in stocks.values() for year in rows.get("year", [])]
        core.check_excluded(given.get("exclude"), years)

    jobs = []
    for stock, rows in stocks.items():
        own = [y for y in given.get("exclude", []) if len(stocks) == 1 or y in set(rows["year"])]
        settings = Settings(name=title or stock or default_name, **options | {"exclude": own})
        spelled = {"only": stock or None, **for_reader, **settings.spelled_out, "name": title}
        if life := settings.life_history:
            spelled |= {"life_history": given["life_history"].name, "fbar": life.fbar}
            spelled["plus_group"] = "yes" if life.plus_group else "no"
        stem = folder.stem_for(title) if title else stems[stock]
        jobs.append(Job(rows, settings, flags.command_line(file, spelled), stem))
    return jobs, set(stems) - set(stocks)


def _protect(out: Path, jobs: list[Job], paths: list[Path]) -> None:
    """Not even --force replaces the data, or the page of another stock in them."""
    ours = [out / "index.csv", *(path for job in jobs for path in folder.paths_for(out, job.stem))]
    taken = {str(path.expanduser().resolve()).casefold() for path in paths}
    for path in [one for one in ours if str(one.resolve()).casefold() in taken]:
        raise DataError(f"{path} is your data, or another stock's. Choose another name or folder.")


def _work(out: Path, indexed: bool, job: Job) -> Done:
    page, numbers = folder.paths_for(out, job.stem)
    try:
        advice = prepare(job.data, job.settings, job.command)
    except DataError as error:
        why = error.worded(flags.typed)
        why += f"\n{page.name} is from an earlier run, and is stale." if page.exists() else ""
        return Done({}, {"Comment": f"No report. {why}", "Box": "no-goal"}, why)
    text = f"{advice!r}\nWrote {page} and {numbers}"
    row = advice._page["row"] | {"Page": page.name}
    return Done(advice._files(out, job.stem, indexed), row, text)


def _results(jobs: list[Job], out: Path, indexed: bool) -> Generator[Done, None, None]:
    """In order. Each stock has its own seed, so the number of cores changes nothing."""
    work, workers = partial(_work, out, indexed), min(core.cores(), len(jobs), 60)  # as on Windows
    if workers < 2:
        yield from map(work, jobs)
        return
    with ProcessPoolExecutor(workers, initializer=_start_worker) as pool:
        try:
            yield from pool.map(work, jobs)  # which cancels the rest if it is closed
        except BrokenExecutor:
            raise DataError("An analysis was ended, perhaps for lack of memory.") from None


def _start_worker() -> None:
    """A worker leaves Ctrl-C to the command, and ends when that does, however it ends."""

    def end_with(parent: Any) -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with, args=[multiprocessing.parent_process()], daemon=True).start()
