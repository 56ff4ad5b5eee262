"""A folder of reports, which is always left in order."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from srlib import _core as core
from srlib._core import DataError
from srlib._report import index
from srlib._report.index import Rows
from srlib._report.workers import Done, Job

# While a run is unfinished, this lists the stocks that it has done, so that it can carry on.
UNFINISHED = "unfinished-run.json"
_NOT_IN_FILE = "From an earlier run, on other data or under another name."


class Folder:
    """What one run has written so far, and what earlier runs left."""

    def __init__(self, path: Path, jobs: list[Job], inputs: list[Path], stocks: list[str]) -> None:
        """`stocks` are all that the file holds, whether or not they are among the `jobs`."""
        self.others = set(stocks) - {job.settings.name for job in jobs}
        self.path, self.jobs, self.earlier = path, jobs, index.stored_rows(path)
        facts = [*(job.command.encode() for job in jobs), *(one.read_bytes() for one in inputs)]
        self.run = _digest(repr(facts).encode())
        self.rows: Rows = {}
        try:
            unfinished = json.loads((path / UNFINISHED).read_bytes())
            self.resuming = unfinished["run"] == self.run
        except (OSError, ValueError, KeyError, TypeError):
            self.resuming = False
        if self.resuming:
            done = unfinished["done"].items()
            self.rows = {name: row for name, row in done if self._is_unchanged(row)}

    @property
    def remaining(self) -> list[Job]:
        return [job for job in self.jobs if job.settings.name not in self.rows]

    def add(self, job: Job, result: Done | DataError, wording: Callable[[DataError], str]) -> None:
        if isinstance(result, DataError):
            self.rows[job.settings.name] = {"Comment": f"No report. {wording(result)}"}
            return
        row = result.row | {"digest": _digest(result.contents[job.paths[0]])}
        rows, contents = self.rows | {job.settings.name: row}, dict(result.contents)
        if len(self.jobs) > 1:
            progress = json.dumps({"run": self.run, "done": rows}).encode()
            contents = {self.path / UNFINISHED: progress} | contents
        core.write_whole(contents)
        self.rows = rows

    def write_index(self, title: str) -> None:
        """Stocks from earlier runs keep their rows, so long as their pages are still their own."""
        written = {row.get("Page") for row in self.rows.values()} - {None}
        earlier = (self.earlier or {}).items()
        kept = {
            name: row
            for name, row in earlier
            if name in self.rows
            or not row["Page"]
            or (self._has(row) and row["Page"] not in written)
        }
        for name in kept.keys() - self.others - {job.settings.name for job in self.jobs}:
            comment = kept[name]["Comment"].removeprefix(_NOT_IN_FILE).strip()
            kept[name] = kept[name] | {"Comment": f"{_NOT_IN_FILE} {comment}".strip()}
        listed = kept | self.rows
        for job in self.jobs:
            row, page = self.rows.get(job.settings.name), job.paths[0]
            if row and "Page" not in row and page.exists():
                stale = f" {page.name} is from an earlier run, and is stale."
                listed[job.settings.name] = {"Comment": row["Comment"] + stale}
        core.write_whole(index.index_files(self.path, title, listed))
        if len(self.jobs) > 1 and not self.remaining:  # or the record is of another run
            (self.path / UNFINISHED).unlink(missing_ok=True)

    def check_owners(self) -> None:
        """Names that are nearly alike can swap their files, if the data change their order."""
        pages = {job.paths[0].name.casefold() for job in self.jobs}
        for name, row in (self.earlier or {}).items():
            if name in self.others and self._has(row) and row["Page"].casefold() in pages:
                raise DataError(
                    f"{self.path / row['Page']} is the page of another stock, {name!r}. Report on "
                    "both stocks together, or choose another name or folder."
                )

    def unlisted(self) -> list[str]:
        """The pages in the folder to which the index has no link."""
        linked = {row.get("Page") for row in (index.stored_rows(self.path) or {}).values()}
        return sorted({page.name for page in self.path.glob("*-report.html")} - linked)

    def _has(self, row: dict[str, Any]) -> bool:
        return bool(row.get("Page")) and (self.path / row["Page"]).is_file()

    def _is_unchanged(self, row: dict[str, Any]) -> bool:
        """Another command may have replaced the page since."""
        page = self.path / row.get("Page", "")
        return self._has(row) and _digest(page.read_bytes()) == row.get("digest")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
