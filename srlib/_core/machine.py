"""What we ask of the computer: its cores, a progress bar, and files that are written whole."""

import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from tqdm import tqdm


def cores() -> int:
    """Those that this program may use, which on a shared server can be fewer than it has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


# The one progress bar, which appears only once a job has proved slow.


def progress_bar(total: int, name: str, show: bool) -> tqdm:
    can_show = sys.stderr is not None  # a program started without a console has none
    return tqdm(total=total, desc=name, delay=1, leave=False, disable=not (show and can_show))


# Writing files so that a full disk, or Ctrl-C, loses nothing that was there.


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """All of them or none. Each is first written beside its place, and then they are moved in."""
    drafts: dict[Path, Path] = {}
    before: dict[Path, bytes | None] = {}
    try:
        for number, (path, content) in enumerate(contents.items()):
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path] = path.with_name(f".srlib-{os.getpid()}-{number}.part")
            with drafts[path].open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())  # a network drive may not own up to being full until now
        for path, draft in drafts.items():
            before[path] = path.read_bytes() if path.exists() else None
            draft.replace(path)  # which fails on Windows if the file is open in Excel
        before = {}
    except OSError as error:
        raise OSError(error.errno, f"Cannot write {path}: {error.strerror or error}") from error
    finally:
        for path, old in before.items():
            if not drafts[path].exists():  # so it was moved in
                path.unlink() if old is None else path.write_bytes(old)
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
