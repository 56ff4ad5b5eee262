"""Fixtures for the tests, the benchmarks and the examples in docstrings."""

import platform
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

import srlib

matplotlib.use("agg")


def pytest_addoption(parser):
    parser.addoption("--say-what-was-not-checked", action="store_true", dest="say_gaps")


def pytest_unconfigure(config):
    """End with one plain line, so that a run in which tests were skipped never looks whole.

    Word each skip's reason to fit that line: what was not checked, and then why.
    """
    if not config.option.say_gaps or hasattr(config, "workerinput"):
        return
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    skipped = reporter.stats.get("skipped", [])
    gaps = sorted({report.longrepr[2].removeprefix("Skipped: ") for report in skipped})
    if "not maintainer" in config.option.markexpr:
        gaps.insert(
            0,
            "types, the built pages, packaging, the workshop, the calls from R and JAGS, and the "
            "long calibrations, which need --all",
        )
    system = platform.system().replace("Darwin", "macOS")
    gaps.append(f"other systems, as this machine runs {system}")
    reporter.line(f"Not checked: {'; '.join(gaps)}.")


@pytest.fixture(autouse=True)
def names_for_examples(doctest_namespace):
    doctest_namespace.update(np=np, pd=pd, srlib=srlib)


@pytest.fixture(scope="session")
def corpus():
    """Real files from agencies and R packages. Their terms keep them out of the repository."""
    folder = Path(__file__).resolve().parent.parent / "shared" / "corpus"
    if not (folder / "INDEX.csv").is_file():
        pytest.skip("agencies' own files, as their corpus is not beside this checkout")
    return folder


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not shutil.which("chromium"):
        pytest.skip("the pages in a browser, as chromium is not on the path")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def skeena():
    return srlib.load_dataset("skeena_sockeye")


@pytest.fixture
def pink():
    """Chen's years, in his millions of fish."""
    rows = srlib.load_dataset("pink_salmon").query("1960 <= year <= 1989")
    return rows.assign(spawners=rows["spawners"] / 1000, recruits=rows["recruits"] / 1000)


@pytest.fixture
def hake():
    return srlib.load_dataset("namibian_hake")
