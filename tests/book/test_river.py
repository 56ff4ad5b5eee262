"""Chapter 10's game, tested through the cells of the chapter itself."""

import math
import re
from copy import deepcopy

import nbformat
import numpy as np
import openpyxl
import pandas as pd
import pytest
from many_rivers import ADVISED, CHAPTER, RIVERS, STORED, one_river, simulator
from scipy.optimize import brentq

import srlib
from srlib._cli import workshop
from srlib._cli.running import run_notebook

sim = simulator()


@pytest.fixture
def game(tmp_path):
    return sim.Game(5, tmp_path)


def play_out(game, goals=(9000, 20000, 14000)):
    for round_, goal in enumerate(goals, 1):
        game.fish(round_, goal)


def test_the_same_number_gives_the_same_luck_whatever_the_goals():
    def luck(number, goals):
        river, years = sim.nature(number), sim.play(number, goals)
        parents = years["true_spawners"].shift(2)
        survival = years["true_run"] / (river.a * parents * np.exp(-river.b * parents))
        return pd.concat([survival, years["count"] / years["true_spawners"]], axis=1).dropna()

    low, high = [4000, 4000, 4000], [30000, 6000, 15000]
    assert np.allclose(luck(7, low), luck(7, high), rtol=2e-3)  # counts are whole fish
    assert not np.allclose(luck(7, low).tail(20), luck(8, low).tail(20), rtol=0.1)
    assert sim.catch_by_round(7, low).sum() != sim.catch_by_round(7, high).sum()
    pd.testing.assert_frame_equal(sim.play(7, high[:1]), sim.play(7, high).loc[:2035])


def test_the_rivers_are_overfished_and_as_badly_counted_as_the_rules_say():
    errors = []
    for number in range(1, 61):
        river, years = sim.nature(number), sim.play(number, [])
        assert years["true_spawners"].mean() < river.s_msy
        errors += (years["count"] / years["true_spawners"]).dropna().tolist()
    assert np.std(errors) / np.mean(errors) == pytest.approx(0.5, abs=0.04)


def test_running_a_cell_again_changes_nothing(game, capsys):
    play_out(game)
    first_time, broods = capsys.readouterr().out, game.broods_before(3)
    game.fish(1, 9000)
    game.fish(1, 9000)
    assert game.goals == [9000, 20000, 14000]
    pd.testing.assert_frame_equal(game.broods_before(3), broods)
    assert game.broods_before(1).index.max() == 2025
    capsys.readouterr()
    play_out(game)
    assert capsys.readouterr().out == first_time[first_time.index("From 2026") :]


def test_a_changed_goal_undoes_the_rounds_after_it(game, capsys):
    play_out(game)
    game.fish(2, 5000)
    game.compare(True)
    assert game.goals == [9000, 5000] and "wait for round 3" in capsys.readouterr().out


def disagreements(book):
    """What a careful student would find: each cell that the field records contradict."""
    field = {row[0]: row[1:3] for row in book["Field records"].values if type(row[0]) is int}
    found = {}
    for year, escapement, returns, _ in book["Brood table"].rows:
        if year.value in field:
            count, later = field[year.value][0], field.get(year.value + 2, ["n/a"])
            run = "n/a" if "n/a" in later else sum(later)
            for cell, right in [(escapement, count), (returns, run)]:
                if cell.value != right:
                    found[year.value] = cell, right
    return found


@pytest.mark.parametrize("number", range(2, 8))
def test_each_fault_can_be_found_matters_and_stays_mended(number, tmp_path):
    game = sim.Game(number, tmp_path)
    kind, years, _ = sim.planted(number)
    book = openpyxl.load_workbook(game.path)
    found = disagreements(book)
    assert list(found) == years
    assert kind == ["extra zero", "catch left out", "females only"][number % 3]

    faulty = game.broods_before(1)
    play_out(game)
    right = sim.broods_of(sim.play(number, game.goals[:2]))
    assert np.allclose(game.broods_before(3, years), right.drop(years), equal_nan=True)
    assert len(game.broods_before(1, years).dropna()) >= 12  # which advise needs for a goal

    for cell, value in found.values():
        cell.value = value
    book.save(game.path)
    edited = game.path.read_bytes()
    game = sim.Game(number, tmp_path)  # as Run All would
    play_out(game)
    assert game.path.read_bytes() == edited
    assert np.allclose(game.broods_before(3), right, equal_nan=True)
    move = goal_by_the_library(faulty) / goal_by_the_library(game.broods_before(1))
    assert not 1 / 1.1 < move < 1.1


@pytest.mark.parametrize("goal", [..., None, "9000", (12, 500), -5, 12, np.nan, np.inf, True])
def test_a_bad_goal_gets_a_message_and_leaves_no_old_goal_in_force(game, goal, capsys):
    play_out(game)
    capsys.readouterr()
    game.fish(2, goal)
    assert "GOAL_2" in capsys.readouterr().out and game.goals == [9000]


@pytest.mark.parametrize("number", [..., "7", 0, 2.5, (1, 0), np.nan, 10**9])
def test_a_bad_number_gets_a_message_and_writes_nothing(number, tmp_path, capsys):
    sim.Game(number, tmp_path).fish(1, 9000)
    assert capsys.readouterr().out.count("NUMBER") == 2 and not list(tmp_path.iterdir())


@pytest.mark.parametrize("years", [[2004 - 2008], "2004", [4], ...])
def test_bad_years_get_a_message(game, years, capsys):
    game.look(1, None, years)
    assert "LEAVE_OUT must list" in capsys.readouterr().out


def test_a_ruined_or_missing_workbook_gets_a_message(game, capsys):
    for ruin in [lambda: game.path.write_bytes(b"PK not a workbook"), game.path.unlink]:
        ruin()
        game.show_workbook()
        assert "For a fresh copy" in capsys.readouterr().out


def goal_by_the_library(broods):
    pairs = broods.dropna().reset_index()
    best = srlib.fit_curve(pairs, "ricker").reference_points()["s_msy"]
    return np.fmin(best, pairs["spawners"].max())


def by_hand(river, first_goal, refit):
    """The total catch, worked year by year from the rules, sharing only the random numbers."""
    spawners, count, catch = {1999: river.held_at, 2000: river.held_at}, {}, {}
    returns_per_spawner = river.a * math.exp(-river.b * river.held_at)
    goal = first_goal
    for year, luck, miss, miscount in zip(
        range(2001, 2056), river.luck, river.miss, river.miscount, strict=True
    ):
        if refit and year in (2036, 2046):
            rows = {y: (count[y], count[y + 2] + catch[y + 2]) for y in range(2001, year - 2)}
            table = pd.DataFrame(rows, ["spawners", "recruits"]).T.rename_axis("year")
            goal = goal_by_the_library(table)
        parents = spawners[year - 2]
        run = parents * math.exp(math.log(river.a) - river.b * parents + 0.4 * luck)
        if year < 2026:
            caught = run * (1 - math.exp(0.15 * miss) / returns_per_spawner)
        else:
            caught = run - goal * math.exp(0.3 * miss)
        catch[year] = max(caught, 0)
        spawners[year] = run - catch[year]
        count[year] = spawners[year] * math.exp(math.sqrt(math.log(1.25)) * miscount)
        count[river.flood] = math.nan
    return sum(catch[year] for year in range(2026, 2056))


@pytest.mark.parametrize("number", [2, 3, 4])
def test_the_other_managers_match_an_independent_calculation(number, tmp_path):
    game, river = sim.Game(number, tmp_path), sim.nature(number)
    play_out(game, [6000, 11000, 8000])
    game.compare(True)
    sim.plt.close("all")
    best = brentq(lambda s: river.a * math.exp(-river.b * s) * (1 - river.b * s) - 1, 1, 1e6)
    expected = {
        "Hold the first goal": by_hand(river, 6000, refit=False),
        "Follow the fit": by_hand(river, 6000, refit=True),
        "Let more spawn first": by_hand(river, 12000, refit=True),
    }
    for who, catch in expected.items():
        assert game.scores[who] == pytest.approx(catch / by_hand(river, best, False), rel=1e-3)


def test_a_rerun_matches_the_stored_rivers():
    stored = pd.read_csv(STORED, index_col="river", dtype={"fault_years": str})
    assert stored.index.tolist() == list(range(1, RIVERS + 1))
    assert stored["advice"].count() == ADVISED
    for number in [2, ADVISED + 1, 300, RIVERS]:
        again = one_river(sim, number)
        assert again.pop("river") == number
        expected = stored.loc[number].dropna().to_dict()
        for end in {"advice_low", "advice_high"} & set(again):  # these come from draws
            assert again.pop(end) == pytest.approx(expected.pop(end), rel=0.03)
        assert again == pytest.approx(expected, abs=1), "run data/simulations/many_rivers.py"


@pytest.mark.maintainer
def test_the_students_copy_runs_blank_and_then_played_and_keeps_its_secret(tmp_path):
    workshop.run(tmp_path, full=False, laptops=[], python=[])
    path = tmp_path / "students" / CHAPTER.name
    notebook = nbformat.read(path, 4)
    assert not re.search(r"\bours\b|played through", str(notebook.cells))
    entries = {"NUMBER": 5, "GOAL_1": 9000, "GOAL_2": 20000, "GOAL_3": 14000}
    blank = [cell for cell in notebook.cells if cell.cell_type == "code"]
    played = [deepcopy(cell) for cell in blank if re.search(r"\bgame\.|= Game", cell.source)]
    for cell in played:
        cell.source = re.sub(r"(\w+) = \.\.\.", lambda m: f"{m[1]} = {entries[m[1]]}", cell.source)
    ending = [deepcopy(cell) for cell in played if "FINISHED" in cell.source]
    ending[0].source = ending[0].source.replace("False", "True")
    notebook.cells = [*blank, *played, *ending]
    for i, cell in enumerate(notebook.cells):
        cell.id = f"cell-{i}"
    nbformat.write(notebook, path)

    outputs = [str(cell.outputs) for cell in run_notebook(path).cells]
    before, during = "".join(outputs[: len(blank)]), "".join(outputs[len(blank) : -len(ending)])
    after = "".join(outputs[-len(ending) :])
    assert "You manage" not in before and "Set NUMBER" in before
    assert during.count("The advice:") == during.count("you aimed for") == 3
    truth = f"{sim.nature(5).s_msy:,.0f}"
    assert truth not in before + during and "The fault" not in before + during
    assert f"S_MSY is {truth}" in after and "still in your last assessment" in after
    assert after.count("<Figure") == 2 and "You caught" in after
    assert str(tmp_path) not in before + during + after
    assert [one.name for one in (path.parent / "rivers").iterdir()] == ["river_5.xlsx"]
