"""What the book's notebooks need besides the estimators."""

from ._agreement import Simulated, Substitute, load_printed_table
from ._answers import check_answer
from ._claims import check_claims, load_claims
from ._display import show_formulas, slider, tidy_output
from ._tour import Tour

__all__ = sorted(name for name, one in globals().items() if callable(one))
