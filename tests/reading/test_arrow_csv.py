"""Arrow's reader of regular text gives what the full parser does, or declines the text."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smartmtd_spark.reading.columns.request import ReadOptions, Request
from smartmtd_spark.reading.formats import arrow_csv
from smartmtd_spark.reading.formats.decoding import lines_of
from smartmtd_spark.reading.formats.delimited import CsvLayout

pytestmark = pytest.mark.oldest
ORDINARY = ["a", "NA", "null", "007", " é ", '"x,;|\ty"', '"say ""hi"""', "\\", "\u2028", "#"]
ODD = ["", '""', " ", '"', 'a"b', '"a"b', '"two\nlines"', "\r", "\n", "Source", "\ufeff", "\udcff", "x,y"]


def both_readings(rows, delimiter, ending):
    text = "title\n" + ending.join(delimiter.join(row) for row in [["source", "note", "object", "value"], *rows])
    layout = CsvLayout.detect(text, Request(ReadOptions(delimiter=delimiter, quoting="double")), "here")
    columns = arrow_csv.columns_of(text, layout)
    return columns and list(zip(*(column.to_pylist() for column in columns), strict=True)), list(
        layout.parse(lines_of(text))
    )


def tables_of(cells):
    rows = st.lists(st.lists(st.sampled_from(cells), min_size=4, max_size=4), min_size=1, max_size=3)
    return given(rows, st.sampled_from(",;|\t"), st.sampled_from(["\n", "\r\n"]))


@tables_of(ORDINARY)
def test_arrow_reads_ordinary_rows_as_the_full_parser_does(rows, delimiter, ending):
    by_arrow, by_full_parser = both_readings(rows, delimiter, ending)
    assert by_arrow == by_full_parser


@settings(max_examples=300)
@tables_of(ORDINARY * 5 + ODD)
def test_irregular_rows_give_the_same_cells_or_are_left_to_the_full_parser(rows, delimiter, ending):
    by_arrow, by_full_parser = both_readings(rows, delimiter, ending)
    assert by_arrow in (None, by_full_parser)
