"""Refusals that end with the arguments to paste, each of which has been tried."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import pandas as pd

from srlib._base.errors import DataError

MOST_CHOICES = 12

Arguments = dict[str, Any]
Reader = Callable[..., pd.DataFrame]


class NeedsChoice(DataError):
    """A file that can be read once the user has chosen.

    `reason` says what is in doubt. Each of `choices`, if there are any, holds keyword arguments
    to add to the call.
    """

    __module__ = "srlib"

    def __init__(self, reason: str, choices: Iterable[Arguments] = ()) -> None:
        self.reason, self.choices = reason, list(choices)
        lines = [", ".join(f"{k}={v!r}" for k, v in choice.items()) for choice in self.choices]
        if lines:
            lines.insert(0, "If it is what you mean, add:" if len(lines) == 1 else "Add one of:")
        super().__init__(" ".join([reason, "\n    ".join(lines)]).strip())

    def __reduce__(self) -> tuple[type, tuple]:
        return DataError, self.args


# Users know one kind of error, so that is the name that a traceback shows.
NeedsChoice.__name__ = NeedsChoice.__qualname__ = "DataError"


def read_or_ask(read: Reader, arguments: Arguments, tries: int) -> pd.DataFrame:
    """Read, or else refuse with choices that work, found in at most so many further tries."""
    try:
        return read(**arguments)
    except NeedsChoice as refusal:
        with warnings.catch_warnings(action="ignore"):
            working = _working(read, arguments, refusal.choices, iter(range(tries)))
            raise NeedsChoice(refusal.reason, islice(working, MOST_CHOICES)) from None


def _working(
    read: Reader, arguments: Arguments, choices: list[Arguments], tries: Iterator[int]
) -> Iterator[Arguments]:
    """The choices that work, each completed by the answers to any questions that it raises."""
    for choice, _ in zip(choices, tries, strict=False):
        try:
            read(**arguments | choice)
        except NeedsChoice as refusal:
            further = _working(read, arguments | choice, refusal.choices, tries)
            # Leave room in the list for the other choices.
            for answer in islice(further, max(2, MOST_CHOICES // len(choices))):
                yield choice | answer
        except DataError:
            continue
        else:
            yield choice
