"""How the library refuses input, and how it voices a doubt."""

import inspect
import warnings
from collections.abc import Iterable


class DataError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> srlib.fit_curve(pd.DataFrame({"spawners": [1, 2, 3]}), "ricker")
    Traceback (most recent call last):
    srlib.DataError: The data have no column 'recruits'...
    """

    __module__ = "srlib"


class TooFewRows(DataError):
    """Set apart because a table of several models can go on without the largest."""


class FitWarning(UserWarning):
    """A result that needs a second look: values were left out, or a flag was raised.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     result = srlib.correct_sigma_r([1, 5, 0, 20], [0.1] * 4, kind="unshrunk")
    >>> caught[0].category
    <class 'srlib.FitWarning'>
    """

    __module__ = "srlib"


def warn(sentences: Iterable[str]) -> None:
    """Join the sentences, if there are any, in one warning that points at the caller's line."""
    message = " ".join(sentences)
    if not message:
        return
    frame, depth = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("srlib."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, FitWarning, stacklevel=depth)
