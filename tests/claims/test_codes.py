"""Integer codes, and the forks by how many bits they take."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smartmtd_spark.base.arrays import factorize, stable_argsort
from smartmtd_spark.claims import codes
from smartmtd_spark.claims.codes import Categorical

pytestmark = pytest.mark.oldest


@pytest.mark.parametrize("top", [5, 2**20, 2**40, 2**63 - 1])
@given(data=st.data())
def test_keys_of_any_size_are_ordered_and_numbered_as_numpy_does(top, data):
    keys = np.array(data.draw(st.lists(st.integers(0, top))) * 2, dtype=np.int64)
    assert stable_argsort(keys).tolist() == np.argsort(keys, kind="stable").tolist()
    assert [a.tolist() for a in factorize(keys)] == [a.tolist() for a in np.unique(keys, return_inverse=True)]


@pytest.mark.parametrize("bits", [0, codes.KEY_BITS])
@given(rows=st.lists(st.tuples(st.integers(0, 3), st.integers(0, 4), st.integers(0, 7)), min_size=1))
def test_rows_are_made_distinct_whether_or_not_they_fit_one_key(bits, rows):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(codes, "KEY_BITS", bits)
        found = codes.distinct_rows(*np.array(rows, dtype=np.int32).T, (5, 8))
    assert list(zip(*found, strict=True)) == sorted(set(rows))


def test_codes_follow_the_cells_order_across_chunks_and_blanks_have_none():
    coded = Categorical.of(pa.chunked_array([["b", None], [], [" ", "é", "B", "b"]], pa.string()))
    assert (coded.codes.tolist(), coded.names.to_pylist()) == ([1, -1, -1, 2, 0, 1], ["B", "b", "é"])
    assert Categorical.of(pa.array([-0.0, float("nan"), 0.0])).codes.tolist() == [0, -1, 0]
