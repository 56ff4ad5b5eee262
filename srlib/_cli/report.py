"""``srlib report``: from a file to a page of advice for each stock in it."""

import argparse
import sys
from pathlib import Path
from typing import Any

from srlib import _core as core
from srlib._cli import flags
from srlib._core import Blank, DataError, Question, listing
from srlib._report import files, index, reading
from srlib._report.folder import Folder
from srlib._report.questions import unstated_facts
from srlib._report.settings import Settings
from srlib._report.workers import Done, Job, results_of, stopping_safely, work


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
    try:
        jobs, stocks = jobs_for(file, out, only, given)
        inputs = [path.expanduser() for path in (file, given.get("life_history")) if path]
        folder = Folder(out, jobs, inputs, stocks)
        _check_targets(folder, inputs, force)
        if len(jobs) > 1:
            with stopping_safely():
                _report_on_many(folder, given.get("name") or file.name)
        else:
            _report_on_one(folder, file.name, force)
    except DataError as error:
        raise DataError(flags.in_flags(error)) from None


def jobs_for(
    file: Path, out: Path, only: list[str] | None, given: dict[str, Any]
) -> tuple[list[Job], list[str]]:
    """One for each stock that was asked for, and the names of all that the file holds."""
    for_reader = {name: given[name] for name in given if name in flags.READING}
    options = {name: given[name] for name in given.keys() - {*for_reader, "name", "plus_group"}}
    if "life_history" in given:
        plus_group = given.get("plus_group") != "no"
        options["life_history"] = reading.read_life_history(
            given["life_history"], plus_group, given
        )
    stocks = reading.read_stocks(file, for_reader, Settings(**options))

    # Every stock in the file gets its stem now, so that none depends on which were asked for.
    default_name = " ".join(filter(None, [file.stem, given.get("sheet")]))
    stems: dict[str, str] = {}
    for stock in stocks:
        stems[stock] = files.stem_for(stock or default_name, stems.values())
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
        exclude = [
            year
            for year in given.get("exclude", [])
            if len(stocks) == 1 or year in set(rows["year"])
        ]
        own = given | {"name": title, "exclude": exclude, "only": [stock] if stock else None}
        settings = Settings(name=title or stock or default_name, **options | {"exclude": exclude})
        paths = files.paths_for(out, files.stem_for(title) if title else stems[stock])
        jobs.append(Job(rows, settings, flags.command_line(file, out, own), paths))
    return jobs, list(stems)


def _check_targets(folder: Folder, inputs: list[Path], force: bool) -> None:
    indexes = index.paths_in(folder.path) if len(folder.jobs) > 1 else ()
    pages = [path for job in folder.remaining for path in job.paths]
    for file in inputs:
        if file.resolve() in [path.resolve() for path in [*indexes, *pages]]:
            raise DataError(f"The report would replace {file} itself. Choose another folder.")
    folder.check_owners()
    files.refuse_to_replace(pages if folder.resuming else [*indexes, *pages], force)


def _report_on_one(folder: Folder, title: str, force: bool) -> None:
    [job] = folder.jobs
    result = work(job)
    folder.add(job, result, flags.in_flags)
    if isinstance(result, Done):
        print(core.printable(f"{result.text}\nWrote {job.paths[0]} and {job.paths[1]}"))
    elif job.paths[0].exists():
        print(f"{job.paths[0]} is from an earlier run, and is stale.")
    if folder.earlier is not None and force:
        folder.write_index(title)
        _name_the_unlisted(folder)
    elif folder.earlier is not None and isinstance(result, Done):
        print("The folder's index is now stale for this stock. To update it, add --force.")
    elif folder.earlier is None and all(path.exists() for path in index.paths_in(folder.path)):
        print("The folder's index.csv cannot be read, so its index may be stale for this stock.")
    if isinstance(result, DataError):
        raise result


def _report_on_many(folder: Folder, title: str) -> None:
    total, jobs, page = len(folder.jobs), folder.remaining, index.paths_in(folder.path)[0]
    if folder.rows:
        print(
            f"Carrying on from an unfinished run, which did {len(folder.rows)} of {total} stocks."
        )
    on_a_terminal = sys.stderr is not None and sys.stderr.isatty()
    try:
        with (
            results_of(jobs) as results,
            core.progress_bar(len(jobs), "stocks", on_a_terminal) as bar,
        ):
            for job, result in zip(jobs, results, strict=True):
                folder.add(job, result, flags.in_flags)
                bar.update()
    except BaseException:
        _leave_in_order(folder, title)
        raise
    folder.write_index(title)
    _name_the_unlisted(folder)
    if not (written := sum("Page" in row for row in folder.rows.values())):
        raise DataError(f"No stock could be analysed. The reasons are in {page}")
    print(core.printable(f"Wrote pages for {written} of {total} stocks. Open {page}"))


def _leave_in_order(folder: Folder, title: str) -> None:
    if not any("Page" in row for row in folder.rows.values()):
        return
    try:
        folder.write_index(title)
    except OSError:
        print("The index could not be written, so any that is in the folder is stale.")
    if old := [job.paths[0].name for job in folder.remaining if job.paths[0].exists()]:
        print(f"These pages are from an earlier run, and are stale: {listing(old)}.")
    done = f"{len(folder.rows)} of {len(folder.jobs)} stocks"
    print(f"Stopped after {done}. The same command will carry on with the rest.")


def _name_the_unlisted(folder: Folder) -> None:
    if pages := folder.unlisted():
        print(f"These pages are not in the index, and may be stale: {listing(pages, 30)}.")
