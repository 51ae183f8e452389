"""Numbers, dates and times, as people and systems write them."""

import datetime as dt
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smartmtd_spark.claims.fields import registry
from smartmtd_spark.claims.fields.column import Strings, TypeEvidence
from smartmtd_spark.claims.fields.date import DateField
from smartmtd_spark.claims.fields.text import fold_all
from smartmtd_spark.claims.normalize import fold

pytestmark = pytest.mark.oldest
TIMESTAMPS = st.datetimes(dt.datetime(1970, 1, 1), dt.datetime(2068, 1, 1)).map(
    lambda time: time.replace(microsecond=0)
)


def readings(kind, text, zone=None):
    field = registry.TYPES[kind]("x")
    found = field.read(Strings.of(pa.array([text]), zone))
    both = np.array([found.first[0], found.second[0]])
    return list(dict.fromkeys(field.format(both[~np.isnan(both)]).to_pylist()))


@pytest.mark.parametrize(
    ("kind", "cases"),
    {
        "number": "1,200=1200 1.2|1.200=1.2 1200|1.200,5=1200.5|0,200=0.2"
        "|72°F=72|45%=45|$3.50=3.5|-$3=-3|(1,200.5)=-1200.5"
        "|5 mph=5|1 200,5 €=1200.5|1'200.5=1200.5|12,34,567=1234567|−4=-4"
        "|1.5e-3=0.0015|$1.2M=1200000|.5=0.5|-0=0|USD 7=7"
        "|33.87° S=-33.87|74.01W=-74.01|12° north=12|151.21 E=151.21|5.00 DR=-5|$5.00 CR=5|1.2M=1200000|45K=45000"
        "|2.5B=2500000000|60 W=60|221B=|33.8 S=|4.5W=|45 K=|-5° S=|1e22=10000000000000000000000|9007199254740993="
        "|A12=|34 1=|1-2=|1.2.3=|10²=|2:06=|3pm=|inf=|1e999=|<5=|1/2=|5 or more=",
        "clock": "2:06 PM=14:06|2:12 PMDec 01=14:12|11:47pMar 1=23:47|12:50aDec 1=00:50|12/1/11 11:52 PM (-07:00)=23:52"
        "|Dec 01 - 12:00noon=12:00|noon=12:00|14h06=14:06|2 p.m.=14:00|2.30pm=14:30|24:00=00:00|10:30 Amsterdam=10:30"
        "|2011-12-01T14:06:59+01:00=14:06|10:45P 11-30-11=22:45|12:30 Apr 1=12:30"
        "|오후 3:00=15:00|下午3:00=15:00|午後3:00=15:00|午前12:30=00:30|3:00 μ.μ.=15:00|3:00 π.μ.=03:00|PM 3:00=15:00"
        "|3:00 م=15:00|7:30 in the evening=19:30|3:00 вечера=|中午1:00=|9:00 at night=|15:00 вечера=15:00"
        "|1406=|7=|25:00=|13:00 AM=|10:00-11:00="
        "|10:00 - 11:00=|2011-12-01 Cancelled=|12/1/11 (-07:00)=|afternoon=",
        "date": "01/02/2024=2024-02-01 2024-01-02|13.02.24=2024-02-13|1st of March, 2020=2020-03-01|20240229=2024-02-29"
        "|3. März 2021=2021-03-03|2024年1月2日=2024-01-02|01-Dec-11=2011-12-01|2011-12-01T23:00:00-05:00=2011-12-01"
        "|Dec 01=|March 2020=|2020=|Monday=|2023-02-29=|2023-02-29 10:00:00=|30 Feb 2020=|12 Main 2020=",
        "datetime": "2011-12-01 04:27PM PST=2011-12-02T00:27:00|Fri Jan 29 08:46:38 2010=2010-01-29T08:46:38"
        "|2020-07-01 12:00 ET=2020-07-01T16:00:00|2020-07-01 12:00 GMT+2=2020-07-01T10:00:00|2020-07-01 12:00 IST="
        "|20200701T120000Z=2020-07-01T12:00:00|2020-07-01 12:00 Europe/Paris=2020-07-01T10:00:00|12:00=|2020-07-01="
        "|2020-07-01 12:00 (Eastern Time)=2020-07-01T16:00:00"
        "|2020-07-01 10:00 (pst)=2020-07-01T18:00:00|2020-07-01 10:00 (Eastern)=2020-07-01T14:00:00"
        "|2020-07-01 10:00 (MEZ)=|2020-07-01 10:00 (Central European Time)=|2020-07-01 10:00 (est)="
        "|(UTC+01:00) 2020-07-01 10:00=2020-07-01T09:00:00|2020-07-01 10:00 (scheduled)=2020-07-01T10:00:00"
        "|2020-07-01 10:00 +0200 (Sommerzeit)=2020-07-01T08:00:00|2020년 7월 1일 (수) 오후 3:00=2020-07-01T15:00:00"
        "|10/Oct/2000:13:55:36 -0700=2000-10-10T20:55:36|2020-07-01T12:00:00.25Z=2020-07-01T12:00:00.25|Dec 01 2:00pm=",
    }.items(),
    ids=lambda given: given[:8],
)
def test_what_is_read_and_what_is_not(kind, cases):
    expected = {text: answers.split() for text, answers in (case.split("=") for case in cases.split("|"))}
    assert {text: readings(kind, text) for text in expected} == expected


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]), st.sampled_from(["", " kg", "%"]))
def test_numbers_come_back(cents, marks, unit):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks)) + unit
    assert list(map(float, readings("number", text))) == [cents / 100]


@given(TIMESTAMPS, st.integers(-48, 56))
def test_timestamps_come_back(moment, quarters):
    local = moment.replace(tzinfo=dt.timezone.utc).astimezone(dt.timezone(dt.timedelta(minutes=15 * quarters)))
    forms = ["%a, %d %b %Y %H:%M:%S %z", "%B %d, %Y at %I:%M:%S %p %z", "%d.%m.%Y %H:%M:%S%z", "%m/%d/%y %H:%M:%S %z"]
    for text in [local.isoformat(), *map(local.strftime, forms)]:
        assert moment.isoformat() in readings("datetime", text), text
        assert readings("clock", text) == [f"{local:%H:%M}"], text
        assert local.date().isoformat() in readings("date", text), text


@given(st.lists(st.text("0123456789:-+/., APMTZaeh$%()ßÉ\t", max_size=20) | st.text(max_size=8), max_size=30))
def test_no_text_breaks_a_reader(texts):
    strings = pa.array(texts, pa.string())
    assert fold_all(strings).to_pylist() == list(map(fold, texts))
    for kind in ("number", "date", "datetime", "clock"):
        assert not np.isinf(registry.TYPES[kind].read(Strings.of(strings)).first).any()


@pytest.mark.parametrize(
    ("kind", "cells"),
    [
        ("number", "1,200|5 mph|N/A"),
        ("text", "02134|10001|94110"),
        ("text", "12|12A|14C"),
        ("text", "+4915112345678"),
        ("text", "1.2.10|1.3.11"),
        ("text", "lunch at 12:30"),
        ("date", "2020-01-02|3 May 2021|2020-01-02 00:00:00"),
        ("datetime", "2020-01-02 10:00|2020-01-02T00:00:00Z"),
        ("clock", "2:06 PM|Dec 01 - 11:59pm"),
        ("text", "1|2|3|4|5|6|7|8|9|" * 5 + "221B"),
        ("text", "1|2|3|4|5|6|7|8|9|" * 5 + "12g"),
        ("text", "1|2|3|4|5|6|7|8|9|" * 5 + "Rose Cottage"),
        ("number", "1.5|2.25|3|" * 9 + "ask"),
        ("number", "1.5|#DIV/0!|#WERT!|inf|NULL|-"),
        ("text", "1.10|2.1"),
        ("number", "1.10|2.25"),
        ("text", "10 oz|2 lb"),
        ("text", "4006381333931|5901234123457"),
        ("number", "18600000000|950000"),
        ("text", "0.12345678901234567891"),
        ("text", "2020-01-02|" * 30 + "2020-01-03 10:30"),
        ("text", "2020-01-02 10:30|" * 30 + "2020-01-03"),
        ("text", "10:30|" * 30 + "10:30:15"),
        ("date", "2020-01-02|0000-00-00|n/a"),
        ("set", '["a", "b"]|c'),
        ("date", "1970|March 1955|1931-04-12"),
        ("date", "1970|1955-03"),
        ("number", "1970|1955"),
        ("text", "2010-11|2011-12"),
        ("text", "2020-01-02|" * 30 + "2019-20"),
        ("boolean", "Y|n|1|n/a"),
        ("boolean", "false"),
        ("number", "0|1"),
        ("text", "NO|ON|SI"),
        ("text", "F|N"),
        ("text", "yes|no|" * 30 + "maybe"),
        ("phone", "+12127360100|(212) 736-0100 x4|020 7946 0001"),
        ("text", "212-736-0100|078-05-1120"),
        ("text", "+1 212 736 0100|" * 30 + "ask reception"),
        ("email", "Ann@Example.org|<bo@example.org>"),
        ("text", "ann@example.org|" * 30 + "ann at example.org"),
        ("url", "example.org|http://example.org/a?b=c"),
        ("text", "report.pdf|john.smith"),
    ],
)
def test_guesses_are_cautious(kind, cells):
    marks = registry.guess_marks(Strings.of(pa.array(cells.split("|"))), registry.TYPES.values())
    assert registry.guess(TypeEvidence("x", [Counter({what: mark.sum() for what, mark in marks.items()})])).type == kind


def test_arrow_and_python_read_iso_dates_alike():
    days = ["1900-01-01", "1999-12-31", "2020-01-02", "2020-02-29", "2099-11-05"]
    by_arrow = DateField.read(Strings.of(pa.array(days)))
    by_python = DateField.read(Strings.of(pa.array([*days, "2021-02-30"])))  # Arrow refuses the lot
    for name in ("first", "second", "unit", "plain"):
        assert getattr(by_arrow, name).tolist() == getattr(by_python, name)[:-1].tolist()
