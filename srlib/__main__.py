"""The ``srlib`` command, which is also ``python -m srlib``."""

import os
import sys

from srlib._cli import main


def start() -> None:
    if (status := main()) == 130:
        os._exit(status)  # after Ctrl-C, wait for no worker: each ends when we do
    sys.exit(status)


if __name__ == "__main__":
    start()
