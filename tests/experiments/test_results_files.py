"""Results files suit spreadsheets, survive them, and are never misread."""

import csv
import io
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_upif import Link, __version__
from gr_upif.experiments import read_results, sweep

fuzz = settings(derandomize=True, deadline=None, database=None, max_examples=100)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("results")


@pytest.fixture(scope="module", params=[{"coherence": 3, "k_factor": 0.5}, {"rare": True}])
def saved(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "results.csv"
    options = {"codewords": 2000, "seed": 123456, "label": "a;b, c", **request.param}
    return sweep(Link(), [-2.5, 15, 60], out=path, **options), path.read_text()


def read(folder, content):
    path = folder / "variant.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_results(path)


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def written(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def with_cell(text, name, value, lines=(1, 2, 3)):
    rows = rows_of(text)
    for line in lines:
        rows[line][rows[0].index(name)] = value
    return written(rows)


def test_the_file_is_a_plain_table_that_records_its_set_up(saved):
    results, text = saved
    rows = list(csv.DictReader(io.StringIO(text)))
    for row, point in zip(rows, results.points, strict=True):
        assert (row["precoder"], row["receiver"]) == ("type2", "if")
        for name in (
            "es_n0_db",
            "codewords",
            "codeword_errors",
            "cer",
            "cer_low",
            "cer_high",
            "ber",
        ):
            assert float(row[name]) == getattr(point, name)
        assert float(row["cer_high"]) > 0
        recorded = [row[name] for name in ("tx", "rx", "qam", "seed", "version", "format")]
        assert recorded == ["2", "2", "16", "123456", __version__, "4"]


@fuzz
@given(
    delimiter=st.sampled_from(",;\t"),
    mark=st.sampled_from(".,"),
    grouped=st.booleans(),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], [["Résultats"], []]]),
    padding=st.integers(0, 2),
    shuffle=st.randoms(use_true_random=False),
)
def test_a_file_that_a_spreadsheet_saved_again_reads_the_same(
    saved, folder, delimiter, mark, grouped, quoting, encoding, newline, title, padding, shuffle
):
    def spelled(cell):
        if not re.fullmatch(r"-?\d+(\.\d+)?(e-\d+)?", cell):
            return cell
        cell = f"{int(cell):,}" if grouped and cell.isdigit() else cell.upper()
        return cell.translate(str.maketrans(".,", ",.")) if mark == "," else cell

    results, text = saved
    header, *rows = rows_of(text)
    rows = [[spelled(cell) for cell in row] for row in rows] + [[""] * len(header)]
    shuffle.shuffle(rows)
    turn = shuffle.randrange(len(header))
    table = [row[turn:] + row[:turn] + [""] * padding for row in [header, *rows]]
    text = written(title + table, delimiter=delimiter, quoting=quoting, lineterminator=newline)
    assert read(folder, text.encode(encoding)).points == results.points


@fuzz
@given(st.data())
def test_a_file_cut_short_gives_whole_rows_or_an_error(saved, folder, data):
    results, text = saved
    kept = text[: data.draw(st.integers(0, len(text)))]
    try:
        points = read(folder, kept).points
    except ValueError as error:
        assert "variant.csv: " in str(error)
    else:
        assert points == results.points[: len(points)]
        assert kept.endswith(("\n", ",4"))


CELLS = st.one_of(
    st.text(max_size=8),
    st.floats().map(repr),
    st.integers(-(10**20), 10**20).map(str),
    st.sampled_from(["", "0", "1", "1e999", "1e-999", "9" * 5000, "inf", "5e-324", '"', "1,5"]),
)


@settings(fuzz, max_examples=300)
@given(st.data(), CELLS, st.sampled_from([(0,), (1,), (3,), (1, 2, 3)]))
def test_any_damaged_cell_gives_sound_rates_or_an_error(saved, folder, data, cell, lines):
    _, text = saved
    name = data.draw(st.sampled_from(rows_of(text)[0]))
    try:
        results = read(folder, with_cell(text, name, cell.replace("\0", ""), lines))
    except ValueError as error:
        assert "variant.csv: " in str(error)
    else:
        for point in results.points:
            assert not point.codewords or 0 <= point.cer_low <= point.cer <= point.cer_high <= 1


@fuzz
@given(st.binary(max_size=200))
def test_any_bytes_after_a_header_give_an_error(folder, data):
    with pytest.raises(ValueError, match=r"variant\.csv: "):
        read(folder, b"precoder,format\n" + data)


@pytest.mark.parametrize(
    ("name", "value", "lines", "message"),
    [
        ("format", "5", (1, 2, 3), "format 5, but this gr-upif reads up to 4: upgrade"),
        ("coherence", "1E310", (1, 2, 3), "coherence must be a whole number from 1"),
        ("coherence", "0", (1, 2, 3), "coherence must be a whole number from 1"),
        ("kind", "packets", (1, 2, 3), "line 2: has no 'delay_spread_ns'"),
        ("seed", "7", (3,), "line 4: seed differs from line 2"),
        ("seed", "1.23457E+11", (1, 2, 3), "seed was rounded"),
        ("es_n0_db", "15", (3,), "line 4: repeats an earlier point"),
        ("codeword_errors", "99999", (1,), "line 2: codeword_errors must be"),
        ("codewords", "many", (2,), "line 3: codewords must be a whole number, not 'many'"),
    ],
)
def test_damage_is_named_with_its_line(saved, folder, name, value, lines, message):
    with pytest.raises(ValueError, match=message):
        read(folder, with_cell(saved[1], name, value, lines))


@pytest.mark.parametrize("label", ["=1+1", "+1", "-1", "@A1", "'quoted", "1/2", 'a "b", c', "é"])
def test_a_label_stays_text(label, tmp_path):
    out = tmp_path / "results.csv"
    sweep(Link(), 10, codewords=10, label=f"\t{label}\r\n", out=out)
    (row,) = csv.DictReader(io.StringIO(out.read_text(encoding="utf-8")))
    assert row["label"] == (label if label[0].isalpha() else f"'{label}")
    assert read_results(out).label == label
