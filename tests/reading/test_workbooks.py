"""A workbook gives the claims in its cells, whatever their formats and whatever else its sheets declare."""

import datetime as dt
import io
import re
import tracemalloc
import zipfile

import openpyxl
import pytest
from openpyxl.chart import BarChart
from openpyxl.styles import Font
from openpyxl.utils.datetime import MAC_EPOCH
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from smartmtd_spark import SmartMTDError, read_claims

pytestmark = pytest.mark.oldest

HEADER = ("source", "object", "value")
CLAIMS = [("a", "o", "x"), ("b", "o", "y")]
SHEET = "xl/worksheets/sheet1.xml"


def book_of(*lines):
    book = openpyxl.Workbook()
    for line in lines:
        book.active.append(line)
    return book


def parts_of(book):
    content = io.BytesIO()
    book.save(content)
    with zipfile.ZipFile(content) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def edited(book, pattern, replacement):
    """What openpyxl would not write."""
    parts = parts_of(book)
    parts[SHEET], count = re.subn(pattern, replacement, parts[SHEET])
    assert count
    return parts


def merging(book, span):
    return edited(book, "</sheetData>", f'</sheetData><mergeCells><mergeCell ref="{span}"/></mergeCells>')


def with_value_cell(xml):
    return edited(book_of(HEADER, CLAIMS[0]), '<c r="C2".*?</c>', xml)


def formatted(value, code):
    book = book_of(HEADER, ("a", "o", value))
    book.active["C2"].number_format = code
    return book


@pytest.fixture
def read(tmp_path):
    def claims_in(book, **options):
        with zipfile.ZipFile(tmp_path / "f.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, xml in (book if isinstance(book, dict) else parts_of(book)).items():
                archive.writestr(name, xml)
        return list(read_claims(tmp_path / "f.xlsx", **options).itertuples(index=False, name=None))

    return claims_in


QUANTITIES = [
    *("General", "@", "0", "#", "0.0", "0.00", "000.00", "#.##", "#,##0", "#,##0.00", "0,000", '0.0,,"M"', ";;;"),
    *("0.00E+00", "00E+00", "# ?/?", "# ??/16", "0/100", "???0"),
    *("$0", "$000", '"CHF "0', "[$€-407]00", "#,##0.00 [$kr-414]", '_("$"* #,##0_);_("$"* \\(#,##0\\);_("$"* "-"_)'),
    *('0 "kg"', '00" min"', '000"°"', "0\\ \\m", "0.0 m", 'General" days"', '0"/h"', '00"%"'),
    *("# ##0", "#\\ ###\\ ##0", "#'##0", "[>=100000]##\\,##\\,##0;##,##0", '[>=1000]0,"K";0'),
    *("0;(0)", "0_);[Red](0)", '+0;-0;"nil"', '[=5]"five";0', "[$-409]0", '"USD "000', '000"EUR"'),
]


@pytest.mark.parametrize("code", QUANTITIES)
def test_a_quantity_is_its_plain_number(read, code):
    numbers = ["5", "-5", "0", "0.5", "1234.5", "1234567", "0.00001"]
    book = book_of(HEADER, *(("a", "o", float(number)) for number in numbers))
    for cell in book.active["C"]:
        cell.number_format = code
    assert [value for _, _, value in read(book)] == numbers


@pytest.mark.parametrize("code", ["0%", "00%", "0.0 %", "0%;[Red](0%)", '#,##0.00%;-#,##0.00%;"-"'])
def test_a_percentage_is_scaled_as_shown_but_not_rounded(read, code):
    book = book_of(HEADER, *(("a", "o", number) for number in (0.45, 0.12345, 0.07, -0.005, 0, 12)))
    for cell in book.active["C"]:
        cell.number_format = code
    assert [value for _, _, value in read(book)] == ["45%", "12.345%", "7%", "-0.5%", "0%", "1200%"]


@pytest.mark.parametrize(
    ("format_id", "number", "text"),
    [
        *((format_id, 45296, "2024-01-05") for format_id in (27, 31, 36, 50, 57, 58, 71, 81)),
        *((32, 0.625, "15:00"), (33, 0.625, "15:00:00"), (55, 0.625, "15:00"), (67, 0.45, "45%")),
    ],
)
def test_built_in_formats_of_other_locales_are_known(read, format_id, number, text):
    parts = parts_of(formatted(number, "mm-dd-yy"))
    parts["xl/styles.xml"] = parts["xl/styles.xml"].replace('numFmtId="14"', f'numFmtId="{format_id}"')
    assert read(parts) == [("a", "o", text)]


def test_a_strict_workbook_is_read(read):
    book = formatted(dt.date(2020, 3, 4), "d mmm yy")
    book.active.append(("b", "o", 7))
    book.active["C3"].number_format = "000"
    transitional = r"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
    parts = {name: re.sub(transitional, r"http://purl.oclc.org/ooxml/\1/", xml) for name, xml in parts_of(book).items()}
    assert read(parts) == [("a", "o", "2020-03-04"), ("b", "o", "007")]


PHONE = "[<=9999999]###\\-####;\\(###\\)\\ ###\\-####"


@pytest.mark.parametrize(
    ("code", "number", "shown"),
    [
        ("000", 7, "007"),
        ("000", 0, "000"),
        ("000", 12345, "12345"),
        ("00000-0000", 21340001, "02134-0001"),
        ("000-00-0000", 1234567, "001-23-4567"),
        ("00-00", 123456, "1234-56"),
        ("(000) 000-0000", 125550100, "(012) 555-0100"),
        ("0\\-000\\-00000\\-0", 306406152, "0-306-40615-2"),
        ("000\\.000\\.000\\-00", 1234567890, "012.345.678-90"),
        ('0#" "##" "##" "##" "##', 123456789, "01 23 45 67 89"),
        ("000 000 000", 46454286, "046 454 286"),
        ("0000/00", 1203, "0012/03"),
        ('"ID-"0000', 42, "ID-0042"),
        ('"ID-"0', 42, "ID-42"),
        ('"No. 0;"000', 42, "No. 0;042"),
        ('0000"-A"', 42, "0042-A"),
        ('000-00" (old)"', 42, "000-42 (old)"),
        (PHONE, 5550100, "555-0100"),
        (PHONE, 2125550100, "(212) 555-0100"),
        (PHONE, 12550100, "(1) 255-0100"),
        ("[<=99999]00000;00000-0000", 2134, "02134"),
        ("[<=99999]00000;00000-0000", 21340001, "02134-0001"),
        ("[$-409][Blue]00000_)", 2134, "02134"),
        ("0000;-0000;;@", 42, "0042"),
        ("0000;@", 42, "0042"),
        ("0000;-0000;;@", 0, "0"),
        ("000", 7.5, "7.5"),
        ("000", -7, "-7"),
        ("00000", "2134", "2134"),
    ],
)
def test_an_id_is_as_shown_if_its_mask_can_hold_it(read, code, number, shown):
    assert read(formatted(number, code)) == [("a", "o", shown)]


@pytest.mark.parametrize(
    ("value", "code", "text"),
    [
        (dt.date(2020, 3, 4), "[$-409]d mmm yy;@", "2020-03-04"),
        (dt.date(2020, 3, 4), "mm-dd-yy", "2020-03-04"),
        (dt.datetime(2020, 3, 4, 5, 6), "m/d/yy h:mm", "2020-03-04 05:06"),
        (dt.datetime(2020, 3, 4, 5, 6, 7), "m/d/yy h:mm", "2020-03-04 05:06:07"),
        (dt.datetime(2020, 3, 4), "yyyy-mm-dd hh:mm", "2020-03-04 00:00"),
        (dt.datetime(2020, 3, 4), "m/d/yy h:mm:ss AM/PM", "2020-03-04 00:00:00"),
        (dt.datetime(2020, 3, 4, 5, 6), "hh:mm", "2020-03-04 05:06"),
        (dt.datetime(2020, 3, 4, 5, 6, 7, 120_000), "yyyy-mm-dd hh:mm:ss.000", "2020-03-04 05:06:07.120"),
        (dt.time(5, 6, 7, 123_000), "h:mm", "05:06:07.123"),
        (0, "hh:mm", "00:00"),
        (1, "hh:mm", "00:00"),
        (dt.time(5, 6), "h:mm:ss.00", "05:06:00"),
        (dt.timedelta(hours=26), "[h]:mm:ss", "1 day, 2:00:00"),
    ],
)
def test_a_date_is_written_year_first(read, value, code, text):
    book = formatted(value, code)
    assert read(book) == [("a", "o", text)]
    book.epoch = MAC_EPOCH
    assert read(book) == [("a", "o", text)]


@pytest.mark.parametrize(
    ("xml", "text"),
    [
        ("<c><v>5.0</v></c>", "5"),
        ("<c><v>-0.0</v></c>", "0"),
        ("<c><v>0.30000000000000004</v></c>", "0.3"),
        ("<c><v>9.9999999999999992E+22</v></c>", "1" + "0" * 23),
        ("<c><v>12345678901234567891</v></c>", "12345678901234567891"),
        ("<c><v>1.79769313486232E+308</v></c>", "179769313486232" + "0" * 294),
        ('<c t="d"><v>2020-03-04T09:59:59.99999999999999325</v></c>', "2020-03-04 10:00"),
        ('<c t="d"><v>14:59:59.9999999999999</v></c>', "15:00"),
        ('<c t="b"><v>1</v></c>', "TRUE"),
        ('<c t="d"><v>2020-03-04T00:00:00</v></c>', "2020-03-04"),
        ("<c><f>2+3</f><v>5</v></c>", "5"),
        ('<c t="str"><f>""</f><v></v></c>', ""),
        ('<c t="str"><f>A1</f><v>a_x0009_b</v></c>', "a\tb"),
        ('<c t="inlineStr"><is><r><t>a</t></r><r><t>b</t></r><rPh><t>c</t></rPh></is></c>', "ab"),
        ('<c t="inlineStr"><is><t>#REF!</t></is></c>', "#REF!"),
    ],
)
def test_cells_as_other_programs_store_them(read, xml, text):
    assert read(with_value_cell(xml)) == [("a", "o", text)]


@pytest.mark.parametrize(
    ("stored", "text"),
    [
        ("a_x0009_b_x000d__x000A_c", "a\tb\r\nc"),
        ("_x005F_x0009_", "_x0009_"),
        ("_x0000_a", "\0a"),
        ("_xD83D__xDE00_ _xD83D_", "😀 \ufffd"),
        ("box005F_x12_", "box005F_x12_"),
    ],
)
def test_escapes_are_undone_once(read, stored, text):
    assert read(with_value_cell(f'<c t="inlineStr"><is><t>{stored}</t></is></c>')) == [("a", "o", text)]
    parts = edited(book_of(CLAIMS[0]), "<c .*</c>", '<c t="s"><v>0</v></c>' * 3)
    parts["xl/sharedStrings.xml"] = f'<sst xmlns="{SHEET_MAIN_NS}"><si><t>{stored}</t></si></sst>'
    entry = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{SHARED_STRINGS}"/>'
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("</Types>", f"{entry}</Types>")
    assert read(parts, columns="source,object,value") == [(text, text, text)]


@pytest.mark.parametrize(
    "xml",
    [
        '<c t="e"><v>#N/A</v></c>',
        "<c><f>A2</f><v/></c>",
        '<c t="str"><f>A2</f></c>',
        '<c><f t="shared" si="0"/></c>',
        "<c><v>NaN</v></c>",
    ],
)
def test_a_cell_with_no_result_stops_the_run(read, xml):
    with pytest.raises(SmartMTDError, match="line 2: a cell holds a spreadsheet error"):
        read(with_value_cell(xml))


def test_an_error_may_mean_blank_or_stand_in_another_column(read):
    first, (_, _, blank) = read(book_of(HEADER, (*CLAIMS[0], "#REF!", "=A1"), ("b", "o", "#N/A")), missing="#N/A")
    assert first == CLAIMS[0]
    assert not isinstance(blank, str)


@pytest.mark.parametrize(
    "size", ['<dimension ref="A1"/>', '<dimension ref="B2:B3"/>', '<dimension ref="A1:XFD1048576"/>', ""]
)
def test_the_declared_size_is_not_trusted(read, size):
    book = book_of(["Title"], [], HEADER, *CLAIMS)
    assert read(edited(book, "<dimension.*?>", size)) == CLAIMS
    book.active["C900"] = "=C4"
    with pytest.raises(SmartMTDError, match=r"line 900: .* never computed: ',,=C4'"):
        read(edited(book, "<dimension.*?>", size))


def with_bold(place):
    book = book_of(HEADER, *CLAIMS)
    (book.active.column_dimensions if place.isalpha() else book.active)[place].font = Font(bold=True)
    return parts_of(book)


VAST = {
    **{f"bold {place}": with_bold(place) for place in ("A1048576", "XFD2", "XFD1048576", "C")},
    **{f"merged {span}": merging(book_of(HEADER, *CLAIMS), span) for span in ("D1:XFD1048576", "E:F", "B2:B1048576")},
}


@pytest.mark.parametrize("name", VAST)
def test_empty_cells_cost_nothing(read, name):
    def peak_bytes(parts):
        tracemalloc.start()
        try:
            assert read(parts) == CLAIMS
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    plain = parts_of(book_of(HEADER, *CLAIMS))
    read(plain)  # so that imports are not counted
    assert peak_bytes(VAST[name]) < peak_bytes(plain) + 50_000


def test_a_merged_cell_counts_in_each_row_and_hides_what_it_covers(read):
    book = book_of(HEADER, ("a", "o", "x"), (None, "o", "y"), ("covered", "p", "z"), ("b", "p", "z"))
    assert [source for source, _, _ in read(merging(book, "A2:A4"))] == ["a", "a", "a", "b"]


def test_hidden_rows_and_columns_are_read(read):
    book = book_of(HEADER, *CLAIMS)
    book.active.row_dimensions[2].hidden = book.active.column_dimensions["B"].hidden = True
    assert read(book) == CLAIMS


def test_places_may_be_implied(read):
    assert read(edited(book_of(HEADER, *CLAIMS), r' r="\w+"', "")) == CLAIMS


def test_a_visible_sheet_is_preferred_unless_another_is_named(read):
    book = book_of(HEADER, CLAIMS[0])
    old = book.create_sheet("old")
    old.sheet_state = "hidden"
    for line in (HEADER, CLAIMS[1]):
        old.append(line)
    book.create_chartsheet("chart").add_chart(BarChart())
    assert read(book) == CLAIMS[:1]
    assert read(book, sheet="old") == CLAIMS[1:]
    with pytest.raises(SmartMTDError, match=r"no sheet 'chart'. Its sheets are 'Sheet', 'old'"):
        read(book, sheet="chart")


def test_a_damaged_sheet_is_named_as_such(read):
    with pytest.raises(SmartMTDError, match="not a readable xlsx workbook"):
        read(edited(book_of(HEADER, *CLAIMS), "</sheetData>", ""))
