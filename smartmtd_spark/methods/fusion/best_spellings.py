"""Choosing which of a value's spellings to show."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array, factorize, is_first, pack, unpack
from smartmtd_spark.claims.codes import Categorical
from smartmtd_spark.claims.fields.column import matching
from smartmtd_spark.claims.fields.text import fold_all
from smartmtd_spark.claims.parsers.spellings import MOJIBAKE
from smartmtd_spark.claims.rules import SPACES

_ACCENTED = r"[\p{Mn}À-ÖØ-öø-ɏḀ-ῼΆ-ΐΪ-ΰϊ-ώ]"
_ADDRESS = r"(?i)@|://|^www\."


def best_spellings(fact: Array, written: pa.Array, known: pa.Array) -> tuple[pa.Array, Array]:
    """Each fact's best spelling, and which of the claims have that spelling apart from case and spaces.

    `fact` and `written` have an entry for each claim. `known` has one for each fact: the user's spelling, or null.
    That outranks any with other accents or punctuation. Otherwise the spelling of most sources wins, unless it is
    mojibake. Of equals the fullest wins: that with most accents, then one in the usual case, then the longest
    without its spaces.
    """
    written, example = pc.utf8_trim(written, SPACES), np.full(len(known), -1)
    example[fact] = np.arange(len(fact))
    only = written.take(pa.array(example, mask=example < 0))
    is_open = np.array(known.is_valid(), bool)  # most facts have one spelling, and need no comparing
    is_open[fact[np.array(pc.not_equal(written, only.take(fact)), bool)]] = True
    claims, is_as_shown = np.flatnonzero(is_open[fact]), np.ones(len(fact), bool)
    best, is_as_shown[claims] = _compare(fact[claims], written.take(claims), known)
    return pc.coalesce(best, only), is_as_shown


def _compare(fact: Array, written: pa.Array, known: pa.Array) -> tuple[pa.Array, Array]:
    """As `best_spellings`, for trimmed spellings. A fact with no claim here, and no known spelling, gets null."""
    spelling = Categorical.of(written)
    names, folded = spelling.names, fold_all(spelling.names).dictionary_encode()
    caseless = np.asarray(folded.indices)
    wanted = np.full(len(known), -1)
    is_known = np.array(known.is_valid(), bool)
    wanted[is_known] = pc.index_in(fold_all(known.drop_null()), folded.dictionary).fill_null(-1)

    keys, row_of_claim = factorize(pack(fact, spelling.codes))
    of_fact, code = unpack(keys)
    sources = np.bincount(row_of_claim, minlength=len(keys))
    rows = np.flatnonzero(~is_known[of_fact] | (wanted[of_fact] == caseless[code]))
    is_disputed = np.bincount(of_fact[rows], minlength=len(known))[of_fact[rows]] > 1
    disputed = rows[is_disputed]
    disputed = disputed[_best_first(of_fact[disputed], names, caseless, code[disputed], sources[disputed])]
    best = np.concatenate([rows[~is_disputed], disputed[is_first(of_fact[disputed])]])

    chosen = np.full(len(known), -1)
    chosen[of_fact[best]] = code[best]
    is_as_shown = (chosen[fact] >= 0) & (caseless[spelling.codes] == caseless[chosen[fact]])
    return pc.coalesce(names.take(pa.array(chosen, mask=chosen < 0)), known), is_as_shown


def _best_first(fact: Array, names: pa.Array, caseless: Array, code: Array, sources: Array) -> Array:
    """The order of some spellings by their fact, and within each fact from the best to the worst."""
    used, place = factorize(code)
    texts = names.take(used)
    is_lower, is_upper = (np.array(test(texts), bool) for test in (pc.utf8_is_lower, pc.utf8_is_upper))
    has_unusual_case = np.where(matching(texts, _ADDRESS), ~is_lower, is_lower | is_upper)
    group = factorize(pack(fact, caseless[code]))[1]
    criteria = (
        fact,
        matching(texts, MOJIBAKE)[place],
        -np.bincount(group, sources)[group],
        -np.asarray(pc.count_substring_regex(texts, _ACCENTED))[place],
        -sources,
        has_unusual_case[place],
        -np.asarray(pc.utf8_length(pc.replace_substring_regex(texts, r"[\s\pZ]+", "")))[place],
        code,
    )
    return np.lexsort(criteria[::-1])
