"""A file as people really save or type it is read with no argument, and with no warning."""

import pickle

import numpy as np
import pytest
from layouts import BY_AGE, CASES, HEADER, PLAIN, READ_UNASKED, RECRUITS, grid, refusal, save

import srlib

pytestmark = pytest.mark.filterwarnings("error")
TEXT = "year,spawners,recruits\n2001,1200.5,3400\n2002,980,\n2003,15000,2100\n"
EXPECTED = np.array([[2001, 1200.5, 3400], [2002, 980, np.nan], [2003, 15000, 2100]])
AGED = ["Brood year", "Spawners", "Age 3", "Age 4", "Age 5", "Recruits"]
WHOLE = 234_890, 275_605  # the spawners and the recruits of the stock that most cases hold


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, **options):
        path = tmp_path / "stock.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return srlib.read_stock(path, **options)

    return save_and_read


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("Rivière Sainte-Anne\n" + TEXT).encode("cp1252"),
        *(TEXT.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",,\n")),
        *(TEXT.replace(",", mark) for mark in ("\t", ";", "|", " , ")),
        *(TEXT.replace("980,", f"980,{no}") for no in ("NA", "#N/A", " - ", "—", "n/a", "pending")),
        TEXT.replace(",", ";").replace(".", ","),
        TEXT.replace("980,", "980,NA").replace(",", " "),
        TEXT.replace("980,", "980,NA").replace(",", "   ").replace("year", "Brood Year"),
        "# A model's input\n# " + TEXT.replace("980,", "980,NA").replace(",", " "),
        TEXT.replace("1200.5", '" 1,200.5 "').replace("15000", '"15,000"'),
        TEXT.replace(",", ";").replace("1200.5", "1.200,5").replace("15000", "15\u00a0000"),
        TEXT.replace("year,spawners,recruits", " BROOD_yr ,Escapement (fish),Total Return"),
        TEXT.replace("year,", '"Brood\nyear",').replace("recruits", "recruits\n,(fish),(fish)"),
        "Spawners, recruits\nsep=,\n\n" + TEXT + "\nSource: a made-up survey\n",
        TEXT.replace("2002", "weir moved\n2002"),
        TEXT + "Total,17180.5,5500\n",
        TEXT + ",17180.5,5500\n",
        '"year" "S" "R"\n"1" 2001 1200.5 3400\n"2" 2002 980 NA\n"3" 2003 15000 2100\n',
    ],
)
def test_the_same_stock_however_it_was_saved(read, content):
    found = read(content)
    assert found.columns.tolist() == ["year", "spawners", "recruits"]
    np.testing.assert_array_equal(found, EXPECTED)


@pytest.mark.parametrize("seed", range(40))
def test_any_mix_of_habits_gives_the_same_stock(read, seed):
    rng = np.random.default_rng(seed)
    mark, group, point = [",,.", "\t,.", ";.,", "; ,", "|,.", "\t ,"][seed % 6]
    counts = rng.lognormal(8, 1.5, (15, 2)).round(1)

    def cell(value):
        return '"' + f"{value:,.1f}".translate(str.maketrans(",.", group + point)) + '"'

    names = [rng.choice([name, name.upper(), f"{name}*"]) for name in ["Brood year", *HEADER[1:]]]
    rows = [names, *([str(1990 + at), *map(cell, own)] for at, own in enumerate(counts))]
    order = rng.permutation(3)
    lines = [mark.join(np.array(row)[order]) for row in rows]
    lines.insert(rng.integers(1, 15), "")
    text = "\r\n".join(["Rivière à l'Ours", "", *lines, "Notes: none"][rng.integers(3) :])
    found = read(text.encode(rng.choice(["utf-8", "utf-16", "cp1252"])))
    np.testing.assert_allclose(found[["spawners", "recruits"]], counts)


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("name", READ_UNASKED)
def test_layouts_that_can_mean_one_thing(tmp_path, name, kind):
    assessed = {"lag": 0} if "ssb" in str(READ_UNASKED[name]).lower() else {}
    found = srlib.read_stock(save(tmp_path / f"stock.{kind}", READ_UNASKED[name]), **assessed)
    assert found.to_numpy().tolist() == PLAIN


@pytest.mark.parametrize(
    ("file", "options", "sums"),
    [
        *((f"merged_heading.{kind}", {}, (15_599, 34_695)) for kind in ("xlsx", "xls", "ods")),
        ("merged_heading.xlsx", {"recruits": "Returns Total"}, (15_599, 34_695)),
        ("merged_heading.xlsx", {"recruits": "ages", "lag": 0}, (15_599, 34_695)),
        ("heading_footnote.csv", {}, (15_599, 34_695)),
        ("letter_case.csv", {}, (15_599, 34_695)),
        ("low_value_high.csv", {"lag": 0}, (220, 620)),
        ("title_as_header.xlsx", {}, WHOLE),
        ("side_table.xlsx", {"recruits": "SUM"}, WHOLE),
        ("stacked_tables.xlsx", {"recruits": "SUM", "header_row": 1}, WHOLE),
        ("hidden_sheet.xlsx", {"sheet": "old", "lag": 0}, (3, 6)),
        ("comma_tab.csv", {"lag": 0}, (234.89, 275_605)),
        ("row_names.csv", {"lag": 0}, WHOLE),
        ("twin_headings.xlsx", {"year": 4}, WHOLE),
        ("years_across.csv", {"lag": 0}, WHOLE),
        ("unknown_extension.xlsx", {}, WHOLE),
        ("partial_totals.csv", {}, (234_890, 243_106)),
        ("text_for_missing.csv", {}, (234_890, 243_106)),
        ("unlabelled_total.csv", {}, (339, 921)),
    ],
)
def test_saved_files(file, options, sums):
    found = srlib.read_stock(CASES / file, **options)
    assert found[["spawners", "recruits"]].sum().tolist() == pytest.approx(sums)


def test_the_record_of_what_was_taken(tmp_path):
    rows = [["Alder"], *READ_UNASKED["total last"], ["Mean", 1, 2], ["Source: made up"]]
    attrs = srlib.read_stock(save(tmp_path / "a.xlsx", [["Read me"]], rows), skip_rows=[5]).attrs
    assert (attrs["file"], attrs["sheet"], attrs["header_rows"]) == ("a.xlsx", "Sheet2", [2, 3])
    assert attrs["columns"]["recruits"] == "Returns Total"
    assert attrs["column_numbers"] == {"year": [1], "spawners": [2], "recruits": [6]}
    assert attrs["rows_left_out"] == {5: "by request", 24: "a total", 25: "a note"}


def test_one_fitting_sheet_among_several(tmp_path):
    sheets = [["Year", "Escapement", "Harvest"], *PLAIN], [HEADER, *PLAIN]
    path = save(tmp_path / "a.xlsx", *sheets)
    for sheet in None, "sheet2", 1:
        assert srlib.read_stock(path, sheet=sheet).attrs["sheet"] == "Sheet2"
    error = refusal(save(tmp_path / "b.xlsx", sheets[1], sheets[1]))
    assert "sheet='Sheet2'" in str(error) == str(pickle.loads(pickle.dumps(error)))


def test_lag_goes_by_year_within_each_stock(read):
    rows = "river,run,year,ssb,rec,sst\nA,x,2004,4,40,9\nA,x,2001,1,10,8\nA,x,2002,2,20,7\n"
    rows += "A,y,2001,5,50,6\nA,y,2003,6,60,5\n"
    found = read(rows, stock=["River", "RUN"], lag=2, keep=["sst"]).dropna()
    assert found.to_numpy().tolist() == [["A / x", 2002, 2, 40, 7], ["A / y", 2001, 5, 60, 6]]


def test_stock_names_written_once_are_carried_down(read):
    rows = "river,species,s,rec\nA,pink,1,2\n,,1,2\n,chum,1,2\nNA,pink,1,2\n,,1,2\n"
    names = read(rows, stock=["river", "species"])["stock"].tolist()
    assert names == ["A / pink", "A / pink", "A / chum", "NA / pink", "NA / pink"]


@pytest.mark.parametrize("recruits", [None, "ages"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("at_sea", [None, 0, "-", "NA", "incomplete brood"])
def test_unfinished_broods_however_they_are_written(tmp_path, at_sea, order, recruits):
    rows = [list(row) for row in BY_AGE]
    rows[-2][4:] = at_sea, sum(rows[-2][2:4])
    rows[-1][3:] = at_sea, at_sea, rows[-1][2]
    found = srlib.read_stock(save(tmp_path / "a.csv", [AGED, *rows[::order]]), recruits=recruits)
    np.testing.assert_array_equal(found["recruits"][::order], [*RECRUITS[:-2], np.nan, np.nan])
    assert sorted(found.attrs["unfinished_broods"]) == [2013, 2014]


@pytest.mark.parametrize("recruits", [None, "ages"])
def test_a_blank_at_a_rare_age_does_no_harm_but_a_remark_does(tmp_path, recruits):
    rows = [[*row[:5], 0 if at % 3 else None, row[5]] for at, row in enumerate(BY_AGE)]
    rows[5].append("Incomplete")
    path = save(tmp_path / "a.csv", [[*AGED[:5], "Age 6", AGED[5], "Remark"], *rows])
    found = srlib.read_stock(path, recruits=recruits)["recruits"][:-1]
    np.testing.assert_array_equal(found, [*RECRUITS[:5], np.nan, *RECRUITS[6:-1]])


@pytest.mark.parametrize("mark", [",", ";", "\t", " ", "   "])
@pytest.mark.parametrize("above", ["", "Alder\n", "# n\n20\n#first and last year\n1995 2014\n"])
def test_no_headings(read, mark, above):
    lines = [mark.join(map(str, row)) for row in PLAIN]
    found = read(above + "\n".join(lines), year=1, spawners=2, recruits=3)
    assert found.to_numpy().tolist() == PLAIN


@pytest.mark.parametrize(
    ("above", "spawners", "recruits", "units"),
    [
        ("", "Spawners (thousands of female fish)", "Recruits", ("thousand", "females")),
        ("", "total_EFS", "Recruits", ("", "females")),
        ("", "Number of redds", "Recruits", ("", "redds")),
        ("", "Spawners/km", "Recruits", ("", "index")),
        ("", "SSB (kt)", "Recruits (10^6)", ("thousand", "tonnes")),
        ("", "Female SSB (t)", "Recruits (t)", ("", "tonnes")),
        ("Female spawners and adult recruits", "Spawners", "Recruits", ("", "females")),
        ("Spawners (thousands) and recruits (millions)", "S", "R", ("thousand", "")),
        ("* Number of redds", "Spawners*", "Recruits", ("", "redds")),
        ("Spawners and recruits (thousands)", "Spawners", "Recruits", None),
        ("From T. Smith, Mt Baker; catch in tonnes", "Spawners", "Recruits", None),
        ("", "Female spawners", "Female recruits", None),
        ("", "Spawners (males and females)", "Return (numbers)", None),
    ],
)
def test_what_the_file_says_of_its_units(tmp_path, above, spawners, recruits, units):
    path = save(tmp_path / "a.csv", [[above], ["Brood year", spawners, recruits], *PLAIN])
    attrs = srlib.read_stock(path, spawners=2, recruits=3).attrs
    assert (attrs["spawner_units"] if "mixed_units" in attrs else None) == units


def test_any_columns_go_through_the_same_reader(tmp_path):
    path = tmp_path / "sigma.txt"
    path.write_text("Area\tYr\tRecruitment\tStd. error\tWild\nBay\t2001\t1,5\t0,2\t40%\n", "utf-16")
    columns = dict.fromkeys(["area", "year", "recruits", "wild"]) | {"sd": "std error"}
    assert srlib.read_table(path, columns).iloc[0].tolist() == ["Bay", 2001, 1.5, 0.4, 0.2]
    found = srlib.read_table(CASES / "two_stocks_catch.csv", {"stock": None, "catch": "ct"})
    assert found["stock"].tolist() == ["A"] * 20 + ["B"] * 20


def test_a_sound_table_with_other_columns(tmp_path):
    names = "Year|Wild|Hatchery|Spawners|Females (%)|Recruits|R/S|Remark"
    rows = [[y, s - 900, 900, s, "50%", r, r / s, "Below goal"] for y, s, r in PLAIN]
    found = srlib.read_stock(save(tmp_path / "a.csv", grid(names) + rows))
    assert found.to_numpy().tolist() == PLAIN
