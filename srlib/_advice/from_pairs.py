"""What a fit and a posterior both say about their data: the rows used, and what is doubtful."""

from collections.abc import Hashable
from typing import ClassVar, Self

import pandas as pd

from srlib._base.display import Report, excluded_notes, flag_notes
from srlib._base.errors import warn
from srlib._base.usable_rows import Pairs, dropped_notice
from srlib._fitting.flags import FLAGS


class FromPairs(Report):
    flags: tuple[str, ...]
    _pairs: Pairs
    _meanings: ClassVar[dict[str, str]] = FLAGS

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

    def _announced(self, *notices: str) -> Self:
        meanings = [self._meanings[flag] for flag in self.flags]
        warn([*notices, *dropped_notice(self.excluded), *meanings])
        return self

    def _notes(self) -> list[str]:
        return [*excluded_notes(self.excluded), *flag_notes(self.flags, self._meanings)]
