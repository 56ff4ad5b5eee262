"""The one progress bar, which appears only once a job has proved slow."""

import sys

from tqdm import tqdm


def progress_bar(total: int, name: str, show: bool) -> tqdm:
    can_show = sys.stderr is not None  # a program started without a console has none
    return tqdm(total=total, desc=name, delay=1, leave=False, disable=not (show and can_show))
