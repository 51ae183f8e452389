"""Person names: nobody is merged with someone else, and nobody is invented."""

import pandas as pd
import pyarrow as pa
import pytest
from cases import frame, rows
from hypothesis import given
from hypothesis import strategies as st

from smartmtd_spark.base.tables import from_arrow
from smartmtd_spark.baselines import Majority
from smartmtd_spark.claims.codes import Categorical
from smartmtd_spark.claims.names import align, merge
from smartmtd_spark.claims.normalize import Spellings

pytestmark = pytest.mark.oldest

GIVEN = ["Di", "Le", "Da", "Van", "Del", "Ed", "Ada", "Paul", "Paula", "Xiaoming", "Xiaoping", "Søren", "Łukasz"]
SURNAMES = ["Wang", "Zhang", "Chang", "Hale", "Mba", "Ma", "Do", "Høeg", "Đặng", "van Dam", "de la Cruz", "O'Leary"]
CREDENTIALS = ["MD", "M.D.", "PhD", "Ph.D.", "RN, MSN", "MBA", "DO", "FACOG", "MSc", "Esq.", "editor"]
ALIKE = [
    *("Y. Wang", "Y. Z. Wang", "Yi Wang", "Wang Yi", "Yi Z. Wang", "Wang", "Yí Wang"),
    *("Frank Hale", "Frank Hale Jr.", "Frank Hale III", "Frank B. Hale", "Francis Hale", "F. Hale"),
]
ORGANISATIONS = [
    "Food and Drug Administration",
    "Centers for Disease Control and Prevention",
    "Department of Health, Education, and Welfare",
    "University of California, San Diego",
    "Bill and Melinda Gates Foundation",
    "The Editors of Time",
    "Society of Authors",
    "John Wiley & Sons, Inc.",
    "Procter and Gamble",
    "Black and Decker Tools",
    "Earth, Wind & Fire",
    "HIV/AIDS Alliance",
    "Novo Nordisk A/S",
    "3M Company",
    "AT&T",
]
EAST_ASIAN = [["张三", "李四", "王五", "王小明", "陈伟"], ["김민수", "이영희", "박철수", "최지우"]]

a_person = st.tuples(st.sampled_from(GIVEN), st.sampled_from(SURNAMES))
people = st.lists(a_person.map(" ".join), min_size=1, max_size=4, unique=True)


def some(choices, least=1):
    return st.lists(st.sampled_from(choices), min_size=least, max_size=4, unique=True)


def read(cell):
    return merge({cell: 1})[cell]


def spellings(claims):
    columns = (Categorical.of(pa.array(column)) for column in zip(*claims, strict=True))
    return from_arrow(Spellings.of(*columns, "person-names").table())


@given(people, st.sampled_from(["; ", " and ", " & ", " / ", ", "]))
def test_a_list_gives_the_people_in_it(names, separator):
    assert read(separator.join(names)) == names


@given(some(ALIKE, 2), st.dictionaries(st.sampled_from(ALIKE), st.integers(1, 20)))
def test_names_in_one_cell_stay_apart_whatever_others_write(names, others):
    cell = "; ".join(names)
    assert len(merge({cell: 1, **others})[cell]) == len(names)


@given(some(ALIKE, 2), st.lists(some(ALIKE), max_size=3))
def test_names_in_one_sources_rows_stay_apart(names, others):
    found = spellings([(source, "o", name) for source, listed in enumerate([names, *others]) for name in listed])
    value = dict(zip(found["spelling"], found["value"], strict=True))
    assert all(len({value[name] for name in listed}) == len(listed) for listed in [names, *others])


def test_an_array_lists_names_side_by_side():
    claims = frame([("a", "o", ["Y. Wang", "Y. Z. Wang"]), ("b", "o", ["Y. Wang"])])
    result = Majority(normalize="person-names").fit(claims)
    assert rows(result.values, "value", "supporters") == [("Y. Wang", 2), ("Y. Z. Wang", 1)]


@pytest.mark.parametrize(("others", "values"), [(3, 2), (4, 1)])
def test_two_rows_are_one_person_only_if_many_others_write_each_name_alone(others, values):
    names = ["Paul Shaw", "Paul D. Shaw"]
    claims = [(source, "o", name) for name in names for source in ["both", *(f"{name} {n}" for n in range(others))]]
    assert spellings(claims)["value"].nunique() == values


def test_one_list_of_like_names_does_not_divide_the_other_sources():
    cell = "Paul D. Shaw; Paul Shaw"
    assert merge({cell: 1, "Paul D. Shaw": 3, "Paul Shaw": 2}) == {
        cell: ["Paul D. Shaw", "Paul Shaw"],
        "Paul D. Shaw": ["Paul D. Shaw"],
        "Paul Shaw": ["Paul D. Shaw"],
    }


@given(
    st.lists(st.tuples(st.integers(0, 5), st.just("o"), some(ALIKE).map("; ".join)), min_size=1, unique=True), st.data()
)
def test_the_order_of_rows_does_not_matter(claims, data):
    pd.testing.assert_frame_equal(spellings(claims), spellings(data.draw(st.permutations(claims))))


@given(a_person, st.sampled_from(["", "Dr. ", "Sir ", "Prof. Dr. "]), st.sampled_from(CREDENTIALS))
def test_titles_and_credentials_are_nobody(person, title, credentials):
    name = " ".join(person)
    assert set(map(tuple, merge({name: 2, f"{title}{name}, {credentials}": 1}).values())) == {(name,)}


@given(a_person, st.sampled_from(["", " Jr.", " III"]))
def test_the_surname_may_come_first(person, generation):
    name, inverted = " ".join(person) + generation, f"{person[1]}, {person[0]}{generation and ','}{generation}"
    assert merge({name: 2, inverted: 1})[inverted] == [name]


@given(
    st.sampled_from(["Ana", "Ana Maria", "Gabriel José", "João P."]),
    st.sampled_from(["Silva Costa", "García Márquez", "Ortega y Gasset", "van der Berg", "Lloyd Webber"]),
    st.integers(1, 5),
)
def test_a_surname_may_have_several_words(first, surname, sources):
    merged = merge({f"{surname}, {first}": sources, f"{first} {surname}": 2})
    assert len({value for values in merged.values() for value in values}) == 1


@given(some(ORGANISATIONS), people)
def test_organisations_stay_whole(organisations, names):
    assert read("; ".join(names + organisations)) == names + organisations


@given(st.sampled_from(EAST_ASIAN).flatmap(some), st.sampled_from([",", ", ", "，", "、", "；", " ", "·"]))
def test_chinese_and_korean_lists_are_split(names, separator):
    assert read(separator.join(names)) == names


@pytest.mark.parametrize(
    ("name", "variant"),
    [
        ("Peter Høeg", "Peter Hoeg"),
        ("Nguyễn Văn Đức", "Nguyen Van Duc"),
        ("Lech Wałęsa", "WALESA, LECH"),
        ("Işık Weiß", "Isik Weiss"),
        ("Xiaoming Zhang", "Zhang Xiao-Ming"),
        ("山田 太郎", "山田太郎"),
        ("Food and Drug Administration", "The Food & Drug Administration"),
    ],
)
def test_variants_are_one_name_in_claims_and_in_gold(name, variant):
    assert merge({name: 2, variant: 1})[variant] == [name]
    assert align([variant], [name]) == {name}


@given(people, people)
def test_gold_matches_only_its_own_people(gold, values):
    assert align(["; ".join(gold)], values) == set(gold)


@pytest.mark.parametrize(
    ("gold", "values"),
    [
        ("Xiaoming Zhang", ["Xiaoping Zhang"]),
        ("Richard Gabriel", ["Richard Gabirel", "Gabriel"]),
        ("Frank Hale Jr.", ["Frank Hale"]),
        ("J. Smith", ["John Smith", "Jane Smith"]),
        ("Alex Hale", ["Alexander Hale", "Alexandra Hale"]),
        ("Ana Maria Silva Costa", ["Ana Maria", "Silva Costa"]),
    ],
)
def test_gold_matches_no_doubtful_value(gold, values):
    assert align([gold], values) == {gold}


def test_a_value_shows_its_first_name_so_that_gold_can_tell():
    assert merge({"X. Zhang": 5, "Xiaoping Zhang": 1})["X. Zhang"] == ["Xiaoping Zhang"]


def test_a_short_name_does_not_join_two_people():
    merged = merge(dict.fromkeys(["Alex Hale", "Alexander Hale", "Alexandra Hale", "A. Hale"], 1))
    assert merged["Alexander Hale"] != merged["Alexandra Hale"]


@pytest.mark.parametrize(
    "name",
    [
        *("Ada Grace Mba", "Aaron Director", "Director, Aaron", "Hale, Ed", "Roe, M.D.", "Dr. Seuss", "Major Jackson"),
        *(
            "Hon Wai Leong",
            "50 Cent",
            "Press, William H.",
            "Hale, Jr., Frank",
            "tom@example.org",
            "김, 민수",
            "山田, 太郎",
        ),
    ],
)
def test_a_name_that_looks_like_something_else_is_kept(name):
    assert read(name) == [name]


@pytest.mark.parametrize(
    "cell",
    [
        "Tom Hale <tom@example.org>, Ann Lee (ann@example.org)",
        "Edited and translated by Tom Hale with a foreword by Ann Lee",
        "Tom Hale, Professor of Law, and Ann Lee, eds.",
        "Tom Hale, MD, PhD, Ann Lee RN",
        "1. Tom Hale, 1950-2010 2. Ann Lee",
    ],
)
def test_what_stands_around_names_is_dropped(cell):
    assert read(cell) == ["Tom Hale", "Ann Lee"]


@pytest.mark.parametrize(
    ("cell", "names"),
    [
        ("Joel and Ethan Hale", ["Joel Hale", "Ethan Hale"]),
        ("Tom Hale and the Food and Drug Administration", ["Tom Hale", "Food and Drug Administration"]),
        ("Lei Wang, World Health Organization and World Bank", ["Lei Wang", "World Health Organization", "World Bank"]),
    ],
)
def test_conjunctions(cell, names):
    assert read(cell) == names


@given(
    st.lists(
        st.lists(st.sampled_from([*ALIKE, *CREDENTIALS, *ORGANISATIONS, *",;&/(", " and ", "Dr.", "王"])).map(" ".join)
        | st.text()
    )
)
def test_any_text_can_be_read(cells):
    values = [value for values in merge(dict.fromkeys(cells, 1)).values() for value in values]
    assert all(value.strip() for value in [*values, *align(cells, values)])


@pytest.mark.parametrize(
    "cell",
    [
        "Goldman, Ron/ Gabriel, Richard P.",
        "GOLDMAN, RON GABRIEL, RICHARD P.",
        "Goldman, Ron, Gabriel, Richard",
        "Ron Goldman Richard P. Gabriel",
        "Goldman Ron, Gabriel Richard",
        "R. Goldman and R.P. Gabriel",
        "Goldman R., Gabriel RP",
        "Goldman, Ronald (Editor) Gabriel, Dick (Editor)",
        "Edited by Dr. Ron Goldman &amp; Richard Gabriel, PhD, et al.",
        "Rón Goldmann; Richard Gabirel",
        "GOLDMAN / GABRIEL",
    ],
)
def test_spellings_of_the_same_people_are_merged(cell):
    assert merge({"Ron Goldman, Richard P. Gabriel": 3, cell: 1})[cell] == ["Ron Goldman", "Richard P. Gabriel"]


@pytest.mark.parametrize(
    "pair",
    [
        ("Timothy O'Leary", "Linda O'Leary"),
        ("John Smith", "Jane Smith"),
        ("Paul Deitel", "Paula Deitel"),
        ("Mario Rossi", "Maria Rossi"),
        ("George W. Bush", "George H. Bush"),
        ("Martin King Jr.", "Martin King Sr."),
        ("Henry James", "James Joyce"),
        ("Wei Li", "Wei Liu"),
        ("王伟", "王芳"),
        ("王伟", "汪伟"),
        ("Van Hale", "Toni Hale"),
        ("Frank Hale", "Frank Hale Jr."),
        ("George W. Bush", "George H. W. Bush"),
        ("Henry James", "James Henry"),
        ("John Hale", "Jonathan Hale"),
        ("Xiaoming Zhang", "Xiaoping Zhang"),
        ("Xiao Ming Zhang", "Xiao Zhang"),
        ("Ana Fernandez", "Ana Hernandez"),
        ("Ann Hoffman", "Ann Hoffmann"),
        ("Lê Hùng", "Lê Hưng"),
        ("Wei Wang 0001", "Wei Wang 0002"),
        ("Mr. Hale", "Mrs. Hale"),
    ],
    ids=" and ".join,
)
def test_different_people_stay_apart(pair):
    assert merge(dict.fromkeys(pair, 1)) == {name: [name] for name in pair}


@pytest.mark.parametrize(
    "marker", ["Not Available", "n/a", "Unknown", "0", "(Editor)", "et al.", "Author Unknown", "Various Authors"]
)
def test_a_marker_names_nobody(marker):
    assert merge({marker: 1}) == {marker: []}


def test_like_names_that_are_listed_together_are_two_people():
    assert merge({"Wei Zhang; Wei Chang": 2, "Wei Zhang": 3})["Wei Zhang; Wei Chang"] == [
        "Wei Zhang",
        "Wei Chang",
    ]


@pytest.mark.parametrize("cell", ["Timothy and Linda O'Leary", "O'Leary, Timothy & Linda"])
def test_a_couple_may_share_one_written_surname(cell):
    assert merge({"Timothy O'Leary; Linda O'Leary": 2, cell: 1})[cell] == ["Timothy O'Leary", "Linda O'Leary"]


@pytest.mark.parametrize(("one", "other", "surname"), [("Priya", "Rahul", "Sharma"), ("Jing", "Wei", "Zhang")])
def test_given_names_are_known_beyond_europe(one, other, surname):
    assert read(f"{one} and {other} {surname}") == [f"{one} {surname}", f"{other} {surname}"]


def test_gold_takes_the_closest_of_several_likely_spellings():
    assert align(["gabriel, richard p."], ["Gabirel, Richard", "Gabriel", "Richard Gabriel"]) == {"Richard Gabriel"}


def test_gold_names_match_the_claims_spelling():
    aligned = align(["o'leary, timothy j.;  o'leary, linda i.; "], ["Tim O'Leary", "Someone Else"])
    assert aligned == {"Tim O'Leary", "o'leary, linda i."}
