"""However a table was saved, it gives the clean file's numbers or a message with the cause."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import optdeploy
from optdeploy import InputError
from optdeploy.files.tables import sources as tables
from optdeploy.files.text import decoding as text, sheets
from optdeploy.files.text.values import decimal_marks, read_numbers

HEADER, BODY = "id,x,y,weight\n", "007,1.5,2.25,1200\nCafé,1234.5,-3.125,3\nc,0.5,10,2500\n"
CLEAN = HEADER + BODY
SEMICOLONS = CLEAN.replace(",", ";")

RESAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,,\n"),
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1200", "1.200").replace("1234", "1.234"),
    "thousands spaces": SEMICOLONS.replace(".", ",").replace("1234", "1\u00a0234"),
    "thousands commas": CLEAN.replace("1200", '"1,200"').replace("1234.5", '"1,234.5"'),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "aligned with spaces": CLEAN.replace(",", "   "),
    "aligned with tabs": HEADER.replace(",", "\t\t") + BODY.replace(",", "\t"),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "spaces and units": "id X (m) Y (m) weight\n" + BODY.replace(",", " "),
    "Markdown": ("|" + (HEADER + "---,--:,--:,---\n" + BODY).replace(",", "|").replace("\n", "|\n|")),
    "space after commas": CLEAN.replace(",", ", "),
    "last separator": CLEAN.replace("\n", ",\n"),
    "title": "Survey of x and y in 2024\nExported,12,3\n\n" + CLEAN,
    "title that names the columns": "x y positions\n" + CLEAN.replace(",", " "),
    "group headings": ",Position,,\n" + CLEAN,
    "units row": HEADER + ",m,m,kg\n" + BODY,
    "row of dashes": HEADER + "-,-,-,$\n" + BODY,
    "total": CLEAN + "Total,1236.5,9.125,3703\n",
    "total without position": CLEAN + "Sum,,,3703\n",
    "header repeated": CLEAN.replace("c,", HEADER + "c,"),
    "comments": "# made by NumPy\n# " + CLEAN.replace("c,", "# old,1,2,3\nc,"),
    "usual spellings": "Sensor ID,X (m),y_location,WEIGHT\n" + BODY,
    "prefixed headings": "name,sensor_x,sensorY,weight\n" + BODY,
    "extra column of two lines": CLEAN.replace("\n", ',"a, b\nc"\n'),
    "prices without cents": SEMICOLONS.replace(".", ",").replace("1200", "1.200,-"),
    "exponent": CLEAN.replace("1234.5", "1.2345E+03"),
    "typographic minus": CLEAN.replace("-", "−"),
    "accountants' minus": CLEAN.replace("-3.125", "(3.125)"),
    "full-width digits": CLEAN.replace("1200", "１２００"),
    "padding and colours": CLEAN.replace("c,", "\x1b[31mc\x1b[0m\0,"),
}


@pytest.mark.parametrize("content", RESAVED.values(), ids=RESAVED)
def test_a_resaved_table_gives_the_same_points(read, content):
    points = read(content).points
    assert points.ids == ("007", "Café", "c")
    assert points.xy.tolist() == [[1.5, 2.25], [1234.5, -3.125], [0.5, 10]]
    assert points["weight"].tolist() == [1200, 3, 2500]


REFUSED = {
    "": "the file is empty",
    HEADER: "no points below the header",
    CLEAN.replace("1.5", "NaN"): r"1 point has no position: line 2 \('007'\); .* --skip-incomplete",
    CLEAN.replace("1.5", "1e999"): "line 2, column x: '1e999' is not a number",
    CLEAN.replace("1200", "inf"): "line 2, column weight: 'inf' is not a finite number",
    CLEAN.replace("1200", "#N/A"): "line 2, column weight: '#N/A' is not a number",
    CLEAN.replace("1200", "1_2"): "'1_2' is not a number",
    CLEAN.replace("1200", "10²"): "'10²' is not a number",
    CLEAN.replace("1200", "-1"): "line 2: point '007': weight must be at least 0",
    CLEAN.replace("1.5", ""): "1 point has no position: line 2",
    CLEAN.replace("c,", "007,"): "line 4: point '007' has the same id",
    CLEAN + ",1236.5,9.125,3703\n": "line 5 has nothing in the id column",
    CLEAN.replace(".", ","): "line 2 has 6 cell.* where the table has 4; .* needs quotes",
    CLEAN[:-7]: "line 4 has 3 cell.* cut short",
    CLEAN.replace("1200", '"1200'): "line 2: a quote is not closed",
    "id x y\nhall 2 1 2\n": "line 2 has 4 cell.* a space needs quotes",
    "id x y weight\na 1 2 3\nb 1 2\n": "line 3 has 3 cell",
    'x,y\n"1,234",5\n': "'1,234' is 1234 with --decimal point, and 1.234 with --decimal comma",
    "x;y\n1,5;1\n2.5;1\n1.234;1\n": "line 4, column x: '1.234' is 1.234 with",
    "id,a,b\np,1,2\n": "no column x or y .* 'id', 'a', 'b'; .* --column x=HEADER --column y=HEADER",
    "x,easting,y\n1,2,3\n": r"columns 1 \(x\) and 2 \(easting\) may each be x; .* --column x=NUMBER",
    "id,x,y\na,-,-\nb,1,2\n": "no position: line 2",
    "x (px),y (px)\n1,2\n": "'px' is no known unit of x",
    "5,1,2\n3,4,1\n9,0,0\n": "3 column.* no header .* --column x=NUMBER --column y=NUMBER",
    "a,oops,2\nb,1,2\nc,3,4\n": "has no column x or y",
    f"```csv\n{CLEAN}```\n": "Markdown code fence",
    CLEAN.replace("c,", "#c,"): "line 4 begins with #",
    "x (cm),y\n100,2\n": "column 'y' states no unit",
    'x,y\n"6\'-6""",1\n2,1\n': "line 3, column x: '2' is not in feet and inches",
    "just some words\n": "has no column x or y",
    b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 4: "is neither Unicode nor cp1252 text",
    CLEAN.encode("utf-16")[:-1]: "cut short",
}


@pytest.mark.parametrize(("content", "message"), REFUSED.items(), ids=REFUSED.values())
def test_a_faulty_table_is_refused_with_place_and_cause(read, content, message):
    with pytest.raises(InputError, match=rf"points\.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN.encode("cp1252"), "was read as cp1252"),
        (RESAVED["header repeated"], "line 4 repeats the header"),
        (RESAVED["total"], "line 5 sums up the table"),
        (CLEAN.replace("1200", ""), "line 2: an empty weight, as here, is 1"),
        ("x,y,demand\n1,2,3\n", "'demand' plays no part"),
        ("1,2\n3,4\n", "no header, so the columns were read as x, y"),
    ],
)
def test_nothing_is_assumed_in_silence(read, content, note):
    assert any(note in line for line in read(content).notes)


def test_a_folder_is_called_a_folder(read, tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)


def test_a_clean_table_needs_no_notes(read):
    assert read(CLEAN).notes == ()


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Датчик", "cp1251"), ("北側の入口", "shift_jis"), ("东门", "gbk"), ("Café", "utf-16-be")],
)
def test_other_encodings_are_asked_for(read, name, encoding):
    content = f"id,x,y\n{name},1,2\n".encode(encoding)
    with pytest.raises(InputError, match="--encoding"):
        read(content)
    assert read(content, encoding=encoding).points.ids == (name,)


@given(st.text(st.characters(categories=("L", "N", "S", "P")), min_size=1), st.sampled_from([None, "cp1251"]))
def test_utf_8_is_never_taken_for_a_code_page(name, encoding):
    content = f'{{"id": "{name}"}}'
    assert text.File(content.encode(), Path("a"), None, [], encoding).text() == content


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [
        ("x;y;weight\n1.5;2;950 €\n1;2;1.200 €\n", 1.2, 1200),
        ("x,y,weight\n1.5,2,950\n1,2,1.250\n", 1.25, 1250),
        ("x;y;weight\n1,5;2;$95\n1;2;$1,200\n", 1200, 1.2),
        ("x;y;weight\n1;2;1.200\n", 1.2, 1200),
    ],
)
def test_a_number_that_fits_both_marks_is_asked_about(read, content, point, comma):
    with pytest.raises(InputError, match="--decimal"):
        read(content)
    assert [read(content, decimal=mark).points["weight"][-1] for mark in ("point", "comma")] == [point, comma]


@pytest.mark.parametrize("content", ["x,y\n12.345,100\n50,7.125\n", "x;y\n12,345;100\n50;7,125\n"])
def test_positions_to_the_millimetre_are_not(read, content):
    assert read(content).points.xy.tolist() == [[12.345, 100], [50, 7.125]]


def test_feet_and_inches(read):
    points = read("x;y\n6'-6\";-0'-1 1/2\"\n10';3″\n").points
    assert points.xy / 0.0254 == pytest.approx(np.array([[78, -1.5], [120, 3]]))


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        ("1.5 2\n3 4\n5 6\n", ("p1", "p2", "p3")),
        ("1,5 2,0\n3,0 4,0\n5,0 6,0\n", ("p1", "p2", "p3")),
        ("Var1,Var2\n1.5,2\n3,4\n5,6\n", ("p1", "p2", "p3")),
        ("1 1.5 2\n2 3 4\n3 5 6\n", ("1", "2", "3")),
        ("Motes\na;1,5;2\nb;3;4\nc;5;6\n", ("a", "b", "c")),
        ("project_id,node_id,x,y\nA,n,1.5,2\nA,m,3,4\nA,o,5,6\n", ("n", "m", "o")),
        ("id,x,y\na,1.5,2\nb,3,4\nTotal,5,6\n", ("a", "b", "Total")),
    ],
)
def test_ids_and_tables_without_a_header(read, content, ids):
    points = read(content).points
    assert (points.ids, points.xy.tolist()) == (ids, [[1.5, 2], [3, 4], [5, 6]])


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("Tag,A,B\nq,1,2\n", {"id": "tag", "x": "A", "y": "b"}),
        ("q,9,2,1\n", {"id": 1, "x": 4, "y": "3"}),
        ("id,x,x,y\nq,9,1,2\n", {"x": 3}),
        ("id,x,y\nq,2,1\n", {"x": "y", "y": "x"}),
        ("id,x (px),y (px)\nq,1,2\n", {"x": "x (px)", "y": "y (px)"}),
        ("id,X [cm],y_km\nq,100,0.002\n", {}),
        ("id,x,y\n,mm,cm\nq,1000,200\n", {}),
    ],
)
def test_named_columns_and_units(read, content, columns):
    points = read(content, columns=columns).points
    assert (points.ids, points.xy.tolist()) == (("q",), [[1, 2]])


def test_a_demand_in_milliwatts(write):
    parameters = {"model": "additive", "reach": 5, "gain": 1}
    instance = optdeploy.load(
        write("x,y,Demand (mW)\n1,2,18\n"), problem="charger-cover", parameters=parameters
    )
    assert instance.points["demand"] == pytest.approx([0.018])
    with pytest.raises(InputError, match="'dbm' is no known unit of demand"):
        optdeploy.load(write("x,y,Demand (dBm)\n1,2,18\n"), problem="charger-cover", parameters=parameters)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"wieght": "x"}, "did you mean 'weight'"),
        ({"weight": "pop"}, "weight=pop: no table"),
        ({"x": "E"}, "x=E"),
    ],
)
def test_a_column_choice_is_never_ignored(read, columns, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN, columns=columns)


def test_an_unused_column_may_hold_anything(read):
    assert "weight" not in read("x,y,weight\n1,2,heavy\n", parameters={"budget": None}).points


def test_sites_with_costs_fixed_and_limits(read):
    sites = "Pole,x,y,Price,Installed,limit\nA,0,0,€1200,yes,\nB,1,1,80.5,,2\nC,2,2,3\n"
    sites = read(CLEAN, sites=sites, columns={"sites.id": "Pole"}).sites
    assert sites.ids == ("A", "B", "C")
    assert [sites[name].tolist() for name in ("cost", "fixed", "limit")] == [
        [1200, 80.5, 3],
        [1, 0, 0],
        [np.inf, 2, np.inf],
    ]


LINKED = {"source": "name\na\nb\n", "sites": "site\nS\nT\n"}


def test_links_need_no_positions_and_count_each_pair_once(read):
    links = read(
        **LINKED, links="to,from,distance_km\nb,T,2\na,S,1\nb,T,2\na,T,inf\n", columns={"id": "name"}
    ).links
    assert [part.tolist() for part in links] == [[0, 1], [0, 1], [1000, 2000]]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("S,c,1", "line 3: there is no point 'c'; .* are a, b.* --column points.id=HEADER"),
        ("S,a,2", "line 3: this pair has another distance in line 2"),
        ("S,b,-1", "line 3: the distance must be 0 or more"),
    ],
)
def test_faulty_links(read, row, message):
    with pytest.raises(InputError, match=rf"links\.csv: {message}"):
        read(**LINKED, links=f"site,point,distance\nS,a,1\n{row}\n")


def test_arrays_and_data_frames(read):
    xy = np.array([[1.5, 2], [3, 4]])
    expected = read("x,y\n1.5,2\n3,4\n").hash
    structured = np.array([(1.5, 2), (3, 4)], dtype=[("X", float), ("Y", int)])
    for source in (
        xy,
        xy.tolist(),
        list(xy),
        structured,
        pd.DataFrame(xy),
        pd.DataFrame(xy, columns=["X", "Y"]),
    ):
        assert read(source).hash == expected
    frame = pd.DataFrame({"x": [1, 2], "y": [3, 4], "weight": [None, 5]}, index=["07", "b"])
    instance = read(frame, sites=xy)
    assert (instance.points.ids, instance.points["weight"].tolist()) == (("07", "b"), [1, 5])
    assert instance.sites.xy.tolist() == xy.tolist()


@pytest.mark.parametrize("source", [np.zeros(4), np.zeros((2, 5)), np.zeros((0, 2)), [[1, np.nan]], 7])
def test_faulty_arrays(read, source):
    with pytest.raises(InputError, match=r"^points: "):
        read(source)


@pytest.mark.parametrize(
    ("module", "limit", "what"),
    [(text, "MAX_FILE_BYTES", "bytes"), (tables, "MAX_POINTS", "rows"), (sheets, "MAX_TABLE_CELLS", "lines")],
)
def test_limits(read, monkeypatch, module, limit, what):
    monkeypatch.setattr(module, limit, 100)
    with pytest.raises(InputError, match=f"{what} in .* more than the limit"):
        read("x,y\n" + "1,2\n" * 300)


@given(
    st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=6),
    st.integers(0, 4),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]),
)
def test_numbers_in_any_locale(digits, decimals, marks):
    """The cells never suggest the wrong mark, and under the right one they give their values."""
    values = [number / 10**decimals for number in digits]
    cells = [
        f"{value:,.{decimals}f}".translate(str.maketrans(dict(zip(".,", marks, strict=True))))
        for value in values
    ]
    assert decimal_marks(cells) <= {marks[0]}
    assert read_numbers(cells, "x", {marks[0]}, False).tolist() == values


@given(
    st.lists(
        st.tuples(st.integers(0, len(CLEAN)), st.text('\n\t ,;"#-.(e0x{[é', max_size=3), st.integers(0, 9))
    )
)
def test_a_damaged_table_never_crashes_the_reader(tmp_path_factory, edits):
    content, path = CLEAN, tmp_path_factory.getbasetemp() / "damaged.csv"
    for at, inserted, removed in edits:
        content = content[:at] + inserted + content[at + removed :]
    path.write_bytes(content.encode())
    try:
        points = optdeploy.load(path, problem="charger-cover", parameters={"reach": 1}).points
    except InputError as error:
        assert "damaged.csv" in str(error)
    else:
        assert np.isfinite(points.xy).all()
