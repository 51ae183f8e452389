"""Which cells of fused records go on a review sheet, and what is shown beside them."""

import pandas as pd
import pytest

from smartmtd_spark import FusedResult, fuse


def records(**fields):
    """Forty records from each of the sources a, b and c. A field is a function of the source and the object."""
    rows = [
        {"source": source, "object": n} | {name: value(source, n) for name, value in fields.items()}
        for source in "abc"
        for n in range(40)
    ]
    return pd.DataFrame(rows)


def typos(source, n):
    return f"film {n}" + " typo" * (source == "abc"[n % 3] and n < 15)


def split(source, n):
    return f"year {n + (source == 'a')}"


def cells(sheet):
    return sheet.drop_duplicates(["object", "field"])


def test_every_disputed_field_comes_once_and_then_a_split_field_has_its_share():
    table = records(title=typos, year=split, rare=lambda s, n: s if n == 7 else "z", plain=lambda s, n: "z")
    fields = list(cells(fuse(table).review())["field"])
    assert fields[:3] == ["year", "title", "rare"]
    assert fields.count("year") >= 10
    assert fields.count("title") >= 3
    assert "plain" not in fields


def test_the_cells_of_a_field_vary_in_who_agrees_with_whom():
    table = records(x=lambda source, n: "odd" if source == {38: "b", 39: "c"}.get(n, "a") else "usual")
    assert {"38", "39"} < set(fuse(table).review(6)["object"])


def test_cells_that_a_rule_decided_do_not_crowd_out_the_rest():
    sheet = fuse(records(title=typos, year=split), rule={"year": "source:a"}).review(10)
    assert cells(sheet)["field"].value_counts().to_dict() == {"title": 9, "year": 1}


def test_numbers_within_their_tolerance_are_no_dispute():
    table = records(title=typos, price=lambda source, n: 100 * n + "abc".index(source))
    sheet = fuse(table, {"title": "text", "price": {"type": "number", "within": 2}}).review(15)
    assert set(sheet["field"]) == {"title"}


def test_the_order_of_the_rows_does_not_change_the_sheet():
    table = records(title=typos, year=split, tags=lambda source, n: ["x", source, str(n % 2)][: 1 + n % 3])
    pd.testing.assert_frame_equal(fuse(table.sample(frac=1, random_state=0)).review(), fuse(table).review())


@pytest.mark.parametrize("name", ["sheet.csv", "sheet.xlsx"])
def test_a_cell_is_shown_with_its_record_and_each_sources_spelling_and_comes_back(tmp_path, name):
    table = pd.DataFrame(
        {
            "source": ["=a", "b", "c"],
            "object": "k1",
            "verdict": "Guilty",
            "day": ["2 Jan 2020", "2020-01-02", "March 5, 2020"],
            "cast": [["Bo", "Al"], ["Al", "Bo"], ["Al", "Bo"]],
        }
    )
    path = tmp_path / name
    fuse(table).save(tmp_path / "result", "csv")
    sheet = FusedResult.load(tmp_path / "result").review(1, path)
    assert set(sheet["record"]) == {"verdict: Guilty | cast: Al; Bo"}
    assert set(sheet["source_values"]) == {"=a: 2 Jan 2020 | b: 2020-01-02 | c: March 5, 2020"}
    is_csv = name.endswith("csv")
    filled = (pd.read_csv if is_csv else pd.read_excel)(path, dtype=str).assign(verdict=["no", "yes"])
    assert filled["source_values"][0].startswith("'=a" if is_csv else "=a")
    (filled.to_csv if is_csv else filled.to_excel)(path, index=False)
    assert str(fuse(table, known=path).records["day"][0]) == "2020-03-05"


def test_long_lists_are_cut_and_say_so():
    items = [f"{n:02}" for n in range(50)]
    table = pd.DataFrame({"source": items, "object": "o", "a": [items] * 50, "x": items, "z": "y" * 40_000})
    row = fuse(table, {"a": "set", "x": "text", "z": "text"}).review(1).iloc[0]
    assert row["source_values"].endswith("39: 39 | and 10 more")
    assert row["record"] == f"a: {'; '.join(items[:30])}; \u2026 | z: {'y' * 300}\u2026"
