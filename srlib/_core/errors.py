"""How the library stops, and how it says that the data say little.

A way on is kept as data, because a Python user must type ``lag=3`` where a terminal needs
``--lag 3``.
"""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

Arguments = Mapping[str, Any]
Ways = Mapping[str, Arguments]  # from "If this is so" to the arguments that say it


class Blank(str):
    """A value that only the user can fill in, such as the AGE in ``lag=AGE``."""

    def __repr__(self) -> str:
        return str(self)


class Question(NamedTuple):
    cause: str
    ways: Ways = {}


def as_keywords(arguments: Arguments) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in arguments.items())


class DataError(ValueError):
    """Input that cannot be used as it stands. The message names each cause, and the way on.

    Examples
    --------
    >>> srlib.fit_curve(pd.DataFrame({"spawners": [1, 2, 3]}), "ricker")
    Traceback (most recent call last):
    srlib.DataError: The data have no column 'recruits'...
    """

    __module__ = "srlib"

    @property
    def questions(self) -> list[Question]:
        return [Question(one) if isinstance(one, str) else one for one in self.args]

    @property
    def reason(self) -> str:
        """The causes, without the arguments."""
        return "\n".join(one.cause for one in self.questions)

    def worded(self, write: Callable[[Arguments], str]) -> str:
        paragraphs = [
            "\n    ".join([cause, *(f"{when}: {write(way)}" for when, way in ways.items())])
            for cause, ways in self.questions
        ]
        return "\n\n".join(paragraphs)

    def __str__(self) -> str:
        return self.worded(as_keywords)


class TooFewRows(DataError):
    """Set apart because a table of several models can go on without the largest."""


class FitWarning(UserWarning):
    """A result that needs a second look, because the data say little.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye").head(4))
    >>> caught[0].category
    <class 'srlib.FitWarning'>
    """

    __module__ = "srlib"


def warn(sentences: Iterable[str]) -> None:
    """Join the sentences, if there are any, in one warning that points at the caller's line."""
    if not (text := " ".join(sentences)):
        return
    frame, depth = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("srlib."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(FitWarning(text), stacklevel=depth)
