"""Run notebooks side by side, keeping their outputs and the numbers in their prose."""

import os
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from subprocess import DEVNULL

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

from srlib import _core as core
from srlib._cli.myst import EVAL_ROLE, Notebook
from srlib._core import DataError

# The notebooks share the cores, and NumPy's own threads would only fight over them.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# Servers often set this to "agg", under which a notebook would lose every figure, in silence.
KEEP_FIGURES = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}


@contextmanager
def side_by_side() -> Iterator[ThreadPoolExecutor]:
    """A worker for each core, and one to use the time in which a kernel starts or stops.

    Each only waits on a kernel, so threads are enough.
    """
    pool = ThreadPoolExecutor(core.cores() + 1)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)  # after a failure, start no more


def run_notebook(
    path: Path, folder: Path | None = None, timeout: int | None = 300, **settings: str
) -> Notebook:
    """The notebook at `path`, run in `folder` (or in its own), with `timeout` seconds a cell.

    The `settings` are added to its environment.
    """
    try:
        notebook = nbformat.read(path, as_version=4)
    except (ValueError, nbformat.ValidationError) as error:
        raise DataError(f"{path.name} cannot be read as a notebook: {error}") from error
    # With no folders to search, no other kernel named python3 on this machine can be chosen.
    kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, kernel, timeout=timeout, record_timing=False)
    client.coalesce_streams = True
    client.shutdown_kernel = "immediate"  # every output is in hand by then
    started, places = [], ["its opening"]

    async def begin(cell: nbformat.NotebookNode, cell_index: int) -> None:
        started.append(cell_index + 1)
        if cell.cell_type == "markdown":
            places.extend(f'"{one}"' for one in re.findall(r"(?m)^##+ (.*)", cell.source))
            await _store_prose_numbers(cell, client)

    client.on_cell_start = begin
    # A cell's errors come as messages, so the kernel's own stderr holds only its start-up notices.
    launch = {"env": ONE_THREAD | os.environ | KEEP_FIGURES | settings, "stderr": DEVNULL}
    try:
        client.execute(cwd=str(folder or path.parent), cleanup_kc=True, **launch)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        raised = isinstance(error, CellExecutionError) and f"{error.ename}: {error.evalue}"
        cause = raised or str(error).partition("\n")[0]
        place = f"cell {started[-1]}, in {places[-1]}"
        raise DataError(f"{path.name} stopped at {place}.\n{cause}") from None
    print(f"ran {path.name}\n", end="", flush=True)  # one write, so that threads keep to a line
    return notebook


async def _store_prose_numbers(cell: nbformat.NotebookNode, client: NotebookClient) -> None:
    """Keep each {eval} result where jupyterlab-myst looks for it."""
    cell.metadata.pop("user_expressions", None)
    expressions = {code: code for code in EVAL_ROLE.findall(cell.source)}
    if not expressions or client.kc is None:
        return
    request = client.kc.execute("", store_history=False, user_expressions=expressions)
    results = (await client.async_wait_for_reply(request) or {})["content"]["user_expressions"]
    for code, result in results.items():
        if result["status"] != "ok":
            cause = f"{result['evalue']}, in {{eval}}`{code}`"
            raise CellExecutionError("", result["ename"], cause)
    cell.metadata["user_expressions"] = [
        {"expression": code, "result": result} for code, result in results.items()
    ]
