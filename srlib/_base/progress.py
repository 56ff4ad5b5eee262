"""The one progress bar, which appears only once a job has proved slow."""

from tqdm import tqdm


def progress_bar(total: int, name: str, show: bool) -> tqdm:
    return tqdm(total=total, desc=name, delay=1, leave=False, disable=not show)
