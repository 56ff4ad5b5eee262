"""What a fit and a posterior both say about their data: the rows used, and what is doubtful."""

from collections.abc import Hashable
from typing import Self

import pandas as pd

from srlib._base.display import Report, excluded_notes
from srlib._base.errors import warn
from srlib._base.flags import flag_notes, meaning_of
from srlib._base.usable_rows import Pairs


class FromPairs(Report):
    flags: tuple[str, ...]
    _pairs: Pairs

    @property
    def data(self) -> pd.DataFrame:
        """The rows that were used."""
        return self._pairs.observed().frame()

    @property
    def n(self) -> int:
        """How many rows were used."""
        return len(self._pairs.labels)

    @property
    def excluded(self) -> dict[Hashable, str]:
        """Each year left out, with the reason."""
        return dict(self._pairs.excluded)

    def _meanings(self) -> dict[str, str]:
        return {flag: meaning_of(flag) for flag in self.flags}

    def _announced(self, *notices: str) -> Self:
        warn([*notices, *self._meanings().values()])
        return self

    def _notes(self) -> list[str]:
        return [*excluded_notes(self.excluded), *flag_notes(self._meanings())]
