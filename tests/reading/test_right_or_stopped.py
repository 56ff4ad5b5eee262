"""A file that could be misread is read right, or we stop, name the cause and give a way on."""

import pytest
from layouts import (
    ASKED_ABOUT,
    BY_AGE,
    CASES,
    HEADER,
    PLAIN,
    TEMPTING,
    answers,
    beside,
    grid,
    outcomes,
    refusal,
    save,
)

import srlib

pytestmark = pytest.mark.filterwarnings("error")
TEXT = "year,spawners,recruits\n2001,1200.5,3400\n2002,980,\n2003,15000,2100\n"


def table(tmp_path, headings, row):
    return save(tmp_path / "a.csv", grid(headings) + [row(*one) for one in PLAIN])


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("name", ASKED_ABOUT | TEMPTING)
def test_a_tricky_layout_is_never_misread(tmp_path, name, kind):
    path = save(tmp_path / f"stock.{kind}", (ASKED_ABOUT | TEMPTING)[name])
    try:
        assert srlib.read_stock(path).to_numpy().tolist() == PLAIN
    except srlib.DataError as error:
        assert "without your help" in error.reason and len(error.questions) > 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("980", "about 980"), "'spawners' holds 'about 980'.*row 3"),
        *((TEXT.replace("2100", bad), "row 4") for bad in ["2100*", "(2100)", "inf", "20%"]),
        *((TEXT.replace("2003", bad), "row 4") for bad in ["2003a", "2003/04", "203", ""]),
        (TEXT.replace("15000", "15,000"), "row 4 do not line up"),
        (TEXT.replace(",", " "), "row 3 do not line up"),
        (TEXT.replace("980", '"9,8"'), "row [23]"),
        ('s,r,note\n1,2,"oops\n3,4,\n5,6,\n', "row 2.*quotation"),
        *((f"s{m}rec\n1.234{m}2.500\n", "1234: decimal=','") for m in ";\t"),
        ("s;rec\n1,234;2,500\n", "two ways"),
        ("ssb,escapement,recruits\n1,2,3\n", "'ssb'(.|\n)*'escapement'"),
        ("spawners,spawners,recruits\n1,2,3\n", "spawners='column 2'"),
        ("year,escapement,run\n2001,2,3\n", "brood_table"),
        ("stock,fish,recruits\n7,1,2\n7,2,3\n7,3,4\n", "holds the spawners"),
        ("spawners,recruits\n2001,5\n2002,6\n2003,7\n", "years, and not fish"),
        ("year;s;rec\nРека Большая, нерест\n2001;2;3".encode("koi8-r") + b"\x81\x8d", "encoding="),
        ("", "no table"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as .xlsx"),
        (b"PK\x03\x04 torn", "not a workbook"),
    ],
)
def test_it_stops_rather_than_guess(tmp_path, content, message):
    (path := tmp_path / "a.csv").write_bytes(
        content if type(content) is bytes else content.encode()
    )
    with pytest.raises(srlib.DataError, match=message):
        srlib.read_stock(path)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("Skeena.csv", "No stock is named in rows 28, 29"),
        ("age_in_heading.csv", "lag=3"),
        ("ditto_marks.csv", "row 3"),
        ("hatchery_strays.csv", "spawners=['Wild spawners', 'Hatchery strays']"),
        *((f"hidden_sheet.{kind}", "recruits=COLUMN") for kind in ("xlsx", "xls", "ods")),
        ("no_header.dat", "spawners=COLUMN"),
        ("percent_ages.csv", "brood_table"),
        ("r_with_unit_row.csv", "lag=AGE"),
        ("redds.csv", "spawners=COLUMN"),
        ("shifted_row.csv", "row 7 do not line up"),
        ("side_table.xlsx", "recruits='SUM'"),
        ("twin_headings.xlsx", "year='column 4'"),
        ("uncached_formulas.xlsx", "formulas"),
        ("year_typo.csv", "row 21"),
    ],
)
def test_saved_files(file, message):
    said = str(refusal(CASES / file))
    assert message in said and "skip_rows" not in said


def test_a_summary_beside_the_table_is_no_brood_and_two_systems_are_two_stocks():
    assert srlib.read_stock(CASES / "summary_beside_table.csv").dropna()["year"].max() == 2001
    assert set(srlib.read_stock(CASES / "two_stocks_system.csv")["stock"]) == {"North", "South"}


def test_one_stop_shows_the_columns_and_names_every_cause(tmp_path):
    rows = [[name, y, s, s // 3, r] for name in "AB" for y, s, r in PLAIN]
    path = save(tmp_path / "a.csv", grid("Area|Year|SSB|Female SSB|Rec (age 2)") + rows)
    error = refusal(path)
    assert "    3  SSB" in str(error) and f"{PLAIN[0][1]} | {PLAIN[1][1]}" in str(error)
    assert (right := {"spawners": "SSB", "stock": "Area", "lag": 2}) in answers(error)
    assert srlib.read_stock(path, **right)["recruits"][0] == PLAIN[2][2]


@pytest.mark.parametrize(
    ("headings", "row"),
    [
        ("Year|Escapement|Return", lambda y, s, r: [y, s, s + r]),
        ("Year|Escapement|Return", lambda y, s, r: [y, s, s + r if y < 2014 else 5]),
        ("Brood year|Spawners|Catch|Recruits", lambda y, s, r: [y, s, r, s + r]),
        ("Year|S|Sport|Commercial|Recruits", lambda y, s, r: [y, s, 900, r - 900, s + r]),
        ("Year|S|Rate|Recruits", lambda y, s, r: [y, s, r / (s + r), s + r]),
        ("Return year|Spawners|Recruits", lambda *row: row),
        ("Year|SSB|Recruits", lambda *row: row),
        ("Year|Spawners|Recruits age 3", lambda *row: row),
        ("Biomass in tonnes;Year|Spawners|Recruits", lambda *row: row),
        ("Year|Stock|Recruits|Total biomass", lambda y, s, r: [y, s, r, 3 * s]),
    ],
)
def test_recruits_that_may_not_be_the_rows_own_offspring(tmp_path, headings, row):
    path = table(tmp_path, headings, row)
    assert "Whose offspring" in refusal(path).reason
    assert len(srlib.read_stock(path, lag=0).dropna()) == 20


@pytest.mark.parametrize(
    "parts",
    [
        "Natural-origin spawners|Hatchery origin",
        "Spawners (wild)|Spawners (hatchery)",
        "Spawners|Strays",
        "Spawners|HOS",
        "Female spawners|Males",
        "Lake spawners|River spawners",
    ],
)
def test_spawners_in_parts(tmp_path, parts):
    path = table(tmp_path, f"Year|{parts}|Recruits", lambda y, s, r: [y, s - s // 3, s // 3, r])
    found = srlib.read_stock(path, **answers(refusal(path))[0])
    assert found.to_numpy().tolist() == PLAIN and "mixed_units" not in found.attrs


def test_nothing_hides_in_a_sum(tmp_path):
    headings = "Year|Lake|River|Both|Redds|Code|Recruits"
    path = table(tmp_path, headings, lambda y, s, r: [y, s, r // 9, s + r // 9, 5, -99, r])
    for parts, cause in [
        (["Lake", "River", "Both"], "'Both' is a total"),
        (["Lake", 2], "twice"),
        (["Lake", "Redds"], "different units"),
        (["Lake", "Code"], "negative"),
    ]:
        assert cause in refusal(path, spawners=parts).reason


@pytest.mark.parametrize(
    ("labels", "stock"),
    [
        (lambda y: "Upper" if y < 2005 else "Lower", "Site"),
        (lambda y: {1995: "Upper", 2005: "Lower"}.get(y), "Site"),
        (lambda y: "Odd" if y % 2 else "Even", "Site"),
    ],
)
def test_two_stocks_are_not_pooled_because_their_years_differ(tmp_path, labels, stock):
    path = table(tmp_path, "Site|Year|Spawners|Recruits", lambda *row: [labels(row[0]), *row])
    apart, pooled = outcomes(path)
    assert apart["stock"].value_counts().tolist() == [10, 10] and "stock" not in pooled


def test_the_columns_that_make_the_years_unique_are_offered(tmp_path):
    rows = [[*own, *row] for own in grid("A|pink;A|chum;B|pink") for row in PLAIN]
    path = save(tmp_path / "a.csv", [["Area", "Species", *HEADER], *rows])
    assert answers(refusal(path)) == [{"stock": ["Area", "Species"]}]


@pytest.mark.parametrize("year", [20011, 1001, 0, -99, 2019, 1991, 2000])
def test_a_year_that_cannot_be_right(tmp_path, year):
    path = table(tmp_path, "Year|S|Recruits", lambda y, s, r: [year if y == 2001 else y, s, r])
    assert "row 8" in refusal(path).reason


@pytest.mark.parametrize(
    "dated",
    [
        lambda rows: [["Recruits", "Brood year"], *[[r, y] for y, _, r in rows]],
        lambda rows: [["BY", "Recruits"], *[[y % 100, r] for y, _, r in rows]],
        lambda rows: [["Season", "Recruits"], *[[f"{y}/{y % 100 + 1}", r] for y, _, r in rows]],
    ],
)
def test_tables_side_by_side_are_joined_only_in_step(tmp_path, dated):
    left = [["Year", "Escapement"], *[row[:2] for row in PLAIN]]
    path = save(tmp_path / "a.csv", beside(left, dated(PLAIN)))
    assert srlib.read_stock(path, year="Year").to_numpy().tolist() == PLAIN
    for rows in PLAIN[3:], PLAIN[::-1]:
        path = save(tmp_path / "a.csv", beside(left, dated(rows)))
        assert "years under" in refusal(path, year="Year").reason


@pytest.mark.parametrize(("at", "ages"), [(5, [10, None, 300]), (19, [10, 600, 0])])
def test_a_total_that_may_be_short(tmp_path, at, ages):
    rows = [list(row) for row in BY_AGE]
    rows[at][2:] = *ages, sum(filter(None, ages))
    path = save(tmp_path / "a.csv", grid("Brood year|S|Age 3|Age 4|Age 5|Recruits") + rows)
    assert f"row {at + 2} may be unfinished" in refusal(path).reason
    assert [one["recruits"].count() for one in outcomes(path)] == [20, 19]


def test_one_stray_digit_does_not_turn_thousands_into_decimals(tmp_path):
    path = table(tmp_path, "Year|S|Rec", lambda y, s, r: [y, f"{s:,}{'1' * (y == 1998)}", f"{r:,}"])
    assert "row 5" in refusal(path).reason


def test_a_note_that_leaves_some_spawners_out(tmp_path):
    path = save(tmp_path / "a.csv", [HEADER, *PLAIN, ["Hatchery strays aren't counted."]])
    assert "strays" in refusal(path).reason and len(outcomes(path)) == 1


@pytest.mark.parametrize("heading", ["Brood year", "Year class"])
def test_broods_are_not_lagged_twice(tmp_path, heading):
    path = table(tmp_path, f"{heading}|SSB|Recruits at age 3", lambda *row: list(row))
    with pytest.raises(srlib.DataError, match="move them again"):
        srlib.read_stock(path, lag=3)
    assert srlib.read_stock(path, lag=0).to_numpy().tolist() == PLAIN
    assert srlib.read_stock(path, lag=3, year=heading)["recruits"][0] == PLAIN[3][2]
