"""Chapter 6's report, one part at a time, with refusals as plain messages."""

from collections.abc import Mapping
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from srlib import _core as core
from srlib._core import DataError, check, listing
from srlib._report import reading
from srlib._report.advise import Advice, prepare
from srlib._report.folder import differing, stem_for
from srlib._report.settings import Settings


def _as_settings(way: core.Arguments) -> str:
    """As the chapter's first cell has them."""
    return " and ".join(
        f"add 'lag': {value!r} to READ" if name == "lag" else f"{name.upper()} = {value!r}"
        for name, value in way.items()
    )


class Tour:
    """Read one stock from a file, and then show its report step by step.

    Nothing here stops a notebook. A step that cannot be done says why, and if the reader needs
    you to choose, it prints each choice as a ``READ = ...`` line to paste.

    Parameters
    ----------
    path, read
        The file, and any arguments for :func:`srlib.read_stock`. A table of runs takes
        ``escapement``, ``harvest``, ``run``, ``ages``, ``fixed_age``, ``escapement_cv`` and
        ``harvest_cv``, which are the flags of ``srlib report``.
    stock
        Which stock, if the file holds several. The default is the one with the most rows.

    Attributes
    ----------
    data, advice
        The stock's table and its :class:`srlib.Advice`, or None where that step was refused.

    Examples
    --------
    >>> from srlib.notebook import Tour
    >>> tour = Tour(srlib.dataset_path("skeena_sockeye"))
    Read 28 rows from skeena_sockeye.csv.
    ...
    """

    def __init__(
        self, path: str | PathLike[str], read: Mapping[str, Any] | None = None, stock: Any = None
    ) -> None:
        self.data: pd.DataFrame | None = None
        self.advice: Advice | None = None
        read = dict(read or {})
        try:
            stocks = reading.read_stocks(path, read)
            name = max(stocks, key=lambda one: len(stocks[one])) if stock is None else str(stock)
            self.data = data = reading.chosen(stocks, [name])[name]
        except DataError as error:
            print(error.worded(lambda way: f"READ = {read | dict(way)!r}"))
            return
        self._name = name or " ".join(filter(None, [Path(path).stem, data.attrs["sheet"]]))
        sheet = f", sheet {data.attrs['sheet']!r}" if data.attrs["sheet"] else ""
        print(f"Read {len(data):,} rows from {data.attrs['file']}{sheet}.")
        for role, heading in data.attrs["columns"].items():
            print(f"  {role}: from {heading!r}")
        if len(stocks) > 1:
            print(f"The file has {len(stocks)} stocks: {listing(map(repr, stocks), 1000)}.")
            print(f"This is {name!r}. Set STOCK to choose another.")

    def advise(self, **settings: Any) -> None:
        """Run :func:`srlib.advise` on the stock, with these settings.

        Examples
        --------
        >>> from srlib.notebook import Tour
        >>> tour = Tour(srlib.dataset_path("skeena_sockeye"))
        Read ...
        >>> tour.advise(chance=70)
        There can be no advice yet. chance must be a finite number above 0 and below 1, not 70.
        """
        self.advice = None
        if self.data is None:
            print("There can be no advice until the file has been read.")
            return
        try:
            self.advice = prepare(self.data, Settings(**{"name": self._name} | settings))
        except DataError as error:
            print(f"There can be no advice yet. {error.worded(_as_settings)}")

    def show(self, part: str) -> None:
        """Show one part of the report.

        The parts are ``"answer"``, ``"curve"``, ``"profile"``, ``"history"``, ``"doubts"``,
        ``"choices"`` and ``"record"``. With a life history, the figures are ``"curves"`` and
        ``"yield"``.

        Examples
        --------
        >>> from srlib.notebook import Tour
        >>> tour = Tour(srlib.dataset_path("skeena_sockeye"), stock="Nass")
        The file has no stock called Nass. It has: one, with no name.
        >>> tour.show("answer")
        There is nothing to show. The reason is given above.
        """
        from IPython.display import display

        from srlib._report import figures

        check.option("part", part, ["answer", *figures.DRAWINGS, "doubts", "choices", "record"])
        page = self.advice._page if self.advice else {"captions": {}, "parts": []}
        if part in page["captions"]:
            figures.show(part, page["analysis"])
        elif part in page["parts"]:
            html = core.render("part.html", **page, part=part)
            text = core.render("part.txt", **page, part=part)
            box = {"box": page["answer"], "look": page["look"]} if part == "answer" else {}
            display({"text/html": html, "text/plain": text}, raw=True, metadata={"srlib": box})
        else:
            print("There is nothing to show. The reason is given above.")

    def save(self, folder: str | PathLike[str]) -> None:
        """Save the page and its numbers. If a different page has their name, add a number to it.

        Examples
        --------
        >>> from srlib.notebook import Tour
        >>> tour = Tour(srlib.dataset_path("skeena_sockeye"), stock="Nass")
        The file has no stock called Nass. It has: one, with no name.
        >>> tour.save("reports")
        There is nothing to save. The reason is given above.
        """
        if self.advice is None:
            print("There is nothing to save. The reason is given above.")
            return
        stem = stem_for(self.advice._page["settings"].name)
        stems = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
        tries = (self.advice._files(Path(folder), one) for one in stems)
        core.write_whole(next(files for files in tries if not differing(files)))
        print(
            f"Saved the page and its numbers in the folder {str(folder)!r}. Their names start with "
            f"{stem!r}, followed by a number if a different page was there first."
        )
