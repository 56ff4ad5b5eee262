"""What ``srlib report`` leaves in its folder, whatever goes wrong."""

import errno
import html
import multiprocessing
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import numpy as np
import oslex
import pandas as pd
import pytest

import srlib
from srlib import _core as core
from srlib._cli import main, report

CASES = Path(__file__).parents[1] / "report" / "cases"
COMMAND = [sys.executable, "-m", "srlib"]
INSTALLED = Path(sysconfig.get_path("scripts"), "srlib")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stocks(names, path="all.csv", short=(), stride=1):
    skeena = srlib.load_dataset("skeena_sockeye").rename(columns={"year": "brood year"})
    parts = {
        name: skeena[i * stride :][: 3 if name in short else 20] for i, name in enumerate(names)
    }
    pd.concat(parts, names=["stock"]).reset_index(0).to_csv(path, index=False)


def run(*words):
    return main(["report", *map(str, words), "--out", "out"])


def held():
    return {path.name: path.read_bytes() for path in Path("out").iterdir()}


def linked():
    return sorted(re.findall('href="([^"]+)"', Path("out/index.html").read_text("utf-8")))


def repeat_command(page):
    return oslex.split(html.unescape(re.search("<code>srlib (.*?)</code>", page.decode())[1]))


def fill_the_disk(monkeypatch, after):
    writes = iter(range(after))

    def flush(_):
        if next(writes, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", flush)


@pytest.mark.parametrize("after", [0, 1])
def test_a_full_disk_loses_nothing_and_names_the_file(monkeypatch, capsys, after):
    stocks(["A"])
    assert run("all.csv") == 0
    before = held()
    fill_the_disk(monkeypatch, after)
    assert run("all.csv", "--exclude", 1950, "--force") == 1 and held() == before
    assert re.fullmatch(
        r"srlib: Cannot write out.A-\w+\.\w+: No space.*\n", capsys.readouterr().err
    )


def test_after_a_full_disk_the_same_command_can_be_run_again(monkeypatch):
    stocks("AB")
    with monkeypatch.context() as patch:
        fill_the_disk(patch, after=5)
        assert run("all.csv") == 1
    assert linked() == ["A-report.html"] and len(held()) == 4
    assert run("all.csv") == 0 and len(linked()) == 2 and len(held()) == 6


@pytest.mark.parametrize("locked", ["A-numbers.csv", "index.csv"])
def test_a_file_that_is_open_in_excel_leaves_the_page_as_it_was(monkeypatch, locked):
    stocks("AB")
    run("all.csv")
    before, replace = held(), os.replace

    def unless_locked(source, target):
        if locked in (Path(source).name, Path(target).name):
            raise PermissionError(errno.EACCES, "Permission denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", unless_locked)
    assert run("all.csv", "--exclude", 1950, "--force") == 1 and held() == before


def ctrl_c(running):
    os.killpg(running.pid, signal.SIGINT)


def ctrl_c_again_and_again(running):
    for _ in range(3):
        ctrl_c(running)
        time.sleep(0.02)


def kill_a_worker(running):
    found = subprocess.check_output(["pgrep", "-P", str(running.pid)])
    os.kill(int(found.split()[-1]), signal.SIGKILL)


@pytest.mark.maintainer
@pytest.mark.skipif(os.name == "nt", reason="Ctrl-C, as Windows cannot send it to one program")
@pytest.mark.parametrize(
    "stop", [ctrl_c, ctrl_c_again_and_again, subprocess.Popen.kill, kill_a_worker]
)
def test_a_stopped_run_shows_no_traceback_and_no_worker_outlives_it(stop):
    forks = core.cores() > 1 and multiprocessing.get_all_start_methods()[0] == "fork"
    if stop is kill_a_worker and not (forks and shutil.which("pgrep")):
        pytest.skip("the loss of a worker, as none can be picked out on this machine")
    stocks([f"{letter}{i}" for letter in "ABCD" for i in range(2 * core.cores())], stride=0)
    count = pd.read_csv("all.csv")["stock"].nunique()
    with subprocess.Popen(
        [INSTALLED, "report", "all.csv", "--out", "out"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as running:
        while not Path("out/A1-numbers.csv").exists() and running.poll() is None:
            time.sleep(0.005)
        stop(running)
        _, complaint = running.communicate()  # which a worker that was left behind would block
    assert running.returncode and "Traceback" not in complaint and complaint.count("\n") <= 1
    assert "A0-report.html" in linked() and len(linked()) < count
    assert run("all.csv") == 0 and len(linked()) == count and len(held()) == 2 * count + 2


def test_all_cores_give_what_one_does_and_no_progress_bar_off_a_terminal(monkeypatch, capsys):
    stocks("AB")
    results = []
    for cores in (1, 2):
        monkeypatch.setattr(core, "cores", lambda cores=cores: cores)
        assert run("all.csv", "--force") == 0
        results.append(held())
    assert results[0] == results[1] and capsys.readouterr().err == ""


def test_the_index_and_the_pages_agree_or_we_say_which_are_stale(capsys):
    stocks(["A", "=B", "C"])
    run("all.csv")
    assert run("all.csv", "--only", "=B", "--exclude", 1950, "--force") == 0
    assert pd.read_csv("out/index.csv")["Broods"].tolist() == [20, 19, 20] and len(linked()) == 3

    stocks(["A", "=B", "C"], short=["=B"])
    capsys.readouterr()
    assert run("all.csv", "--only", "=B", "--force") == 1
    assert "B-report.html is from an earlier run, and is stale" in capsys.readouterr().err
    assert (
        linked() == ["A-report.html", "C-report.html"] and "stale" in held()["index.csv"].decode()
    )

    stocks(["A", "=B", "C", "D"])
    assert run("all.csv", "--only", "D") == 0 and "D-report.html" in linked()
    assert b'href="index.html"' in held()["D-report.html"]


def test_a_stock_s_numbers_do_not_depend_on_which_were_asked_for():
    shutil.copy(CASES / "long_names.csv", ".")
    assert run("long_names.csv", "--name", "All rivers", "--spawns-once") == 0
    pages = [page for name, page in held().items() if name.endswith("-report.html")]
    assert [main(repeat_command(page)) for page in pages] == [0, 0]
    repeated = {path.name: path.read_bytes() for path in Path("repeat").glob("*.csv")}
    assert len(repeated) == 2 and repeated.items() <= held().items()


AWKWARD = [
    "R&D",
    "it's",
    '"Big" $HOME',
    "-dash",
    "a;b|c",
    "100%",
    "講習 Å",
    "x\\",
    "year=2024",
    "*",
]


@pytest.mark.parametrize("seed", range(15))
def test_the_printed_command_gives_the_same_settings_and_the_same_file(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    names, file = (
        rng.choice(AWKWARD, 3, replace=False).tolist(),
        f"{rng.choice(['-', 'R&D '])}x.csv",
    )
    stocks(names, file)
    options = {
        "--name": rng.choice(AWKWARD),
        "--units": rng.choice(AWKWARD),
        "--only": names[1],
        "--exclude": rng.integers(1940, 1960),
        "--capacity": rng.lognormal(7),
        "--capacity-cv": rng.choice([1.5, 33.3, 100, 150, 0.07, 199.9]),
        "--count-cv": rng.choice(["0.2", "1%", "120", "7"]),
        "--chance": f"{rng.uniform(1.1, 99):.3f}",
        "--forecast-from": rng.lognormal(0, 20),
        "--seed": rng.integers(10**12),
    }
    words = [f"{flag}={value}" for flag, value in options.items() if rng.random() < 0.6]
    words += ["--capacity=900"] if "--capacity=" not in "".join(words) else []

    def jobs_from(command):
        found = []
        monkeypatch.setattr(
            report, "_protect", lambda _, jobs, __: found.extend(jobs) or sys.exit()
        )
        with pytest.raises(SystemExit):
            main(command)
        return found

    for job in jobs_from(["report", f"./{file}", f"--out={rng.choice(['-o', 'a b'])}", *words]):
        [again] = jobs_from(oslex.split(job.command)[1:])
        assert again[1:] == job[1:]
        assert again.data.equals(job.data)


def test_an_old_console_does_not_crash_on_a_name():
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([*COMMAND, "workshop", "講習"], env=environment, capture_output=True)
    assert done.returncode == 0 and Path("講習/students").is_dir()


def test_one_line_of_pink_salmon_has_no_even_years_on_its_page(capsys):
    assert (
        run(
            CASES / "odd_year_pink_cv.csv",
            "--fixed-age",
            2,
            "--escapement-cv",
            "spawn_cv",
            "--spawns-once",
        )
        == 0
    )
    assert "rests on 19 broods" in capsys.readouterr().out
    assert "1982" not in re.sub(r'src="[^"]*"', "", held()["odd-year-pink-cv-report.html"].decode())


def test_no_page_is_replaced_by_another_stock_s(capsys):
    stocks(["Bear Creek", "Bear-Creek"])
    assert run("all.csv") == 0
    before = held()
    stocks(["Bear-Creek", "Bear Creek"])
    assert run("all.csv", "--only", "Bear Creek", "--force") == 1 and held() == before
    assert "another stock's" in capsys.readouterr().err
    assert run("all.csv", "--force") == 0


def test_a_run_under_another_name_gives_the_page_that_its_catch_does():
    runs = pd.read_csv(CASES / "odd_year_pink_cv.csv")[["year", "spawn", "harvest"]]
    runs.assign(Total=runs["spawn"] + runs["harvest"]).to_csv("all.csv", index=False)
    numbers = []
    for flag in ("--run", "Total"), ("--harvest", "harvest"):
        assert run("all.csv", *flag, "--fixed-age", 2, "--force", "--spawns-once") == 0
        numbers.append(pd.read_csv("out/all-numbers.csv")["estimate"])
    pd.testing.assert_series_equal(*numbers, rtol=1e-3)
