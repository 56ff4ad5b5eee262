"""The map from the book's equations to the functions that run them."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


class Equation(NamedTuple):
    numbers: str  # the book's, such as "2.3, 2.6", or just the chapter if it gives none
    paper: str  # the paper's own numbers, if it has any
    function: Callable[..., Any]

    @property
    def chapter(self) -> int:
        return int(self.numbers.partition(".")[0])

    @property
    def title(self) -> str:
        ours = f"Equation {self.numbers}" if "." in self.numbers else "Unnumbered"
        return f"{ours} ({self.paper})" if self.paper else ours

    def order(self) -> int:
        return int(self.numbers.split(",")[0].partition(".")[2] or 99)


EQUATIONS: list[Equation] = []


def equation(numbers: str, paper: str = "") -> Callable[[Function], Function]:
    """Mark the function that runs an equation, so that its chapter can show it to the auditor."""

    def mark(function: Function) -> Function:
        EQUATIONS.append(Equation(numbers, paper, function))
        return function

    return mark
