"""Generating seeded claims with known truths. They are made a batch of objects at a time, so memory stays flat."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array, concat_ranges, factorize, pack, unpack
from smartmtd_spark.synthetic.shape import Shape

_BATCH_STATEMENTS = 300_000
_FIRST_FALSE = 1 << 20


class ClaimGenerator:
    """Draws sources of known quality and objects with known truths, and then the sources' claims."""

    table = "claims"

    def __init__(self, shape: Shape) -> None:
        self._shape, random = shape, np.random.default_rng([shape.seed, 0])
        self._precision = random.uniform(shape.min_precision, shape.max_precision, shape.sources)
        self._recall = random.uniform(shape.min_recall, shape.max_recall, shape.sources)
        self._ring = np.full(shape.sources, -1)
        members = random.permutation(shape.sources)[: round(shape.copiers * shape.sources)]
        self._ring[members] = np.arange(len(members)) % shape.rings
        self._copy_rate = np.where(self._ring >= 0, shape.copy_rate, 0.0)
        originals = members[: shape.rings]
        self._copy_rate[originals] = 1
        self._precision[originals] = self._recall[originals] = shape.ring_quality
        copiers = members[shape.rings :]
        self._merges = np.isin(np.arange(shape.sources), copiers[: round(shape.mergers * len(copiers))])
        self._coverage = np.where(self._ring >= 0, shape.mirror_coverage, 0.0)
        self._coverage[originals] = shape.mirror_coverage > 0
        self._activity = _cumulative_power_law(
            shape.sources, shape.source_skew, np.where(self._ring >= 0, 1 / shape.ring_reach, 1)
        )
        self._truths = 1 + random.poisson(shape.truths - 1, shape.objects + shape.everywhere)

    def sources(self) -> pa.Table:
        """List each source's precision, recall and ring. A copier's rates are those of the answers it does not copy."""
        ring = pa.array(self._ring, mask=self._ring < 0)
        names = with_prefix("s", np.arange(self._shape.sources))
        return pa.table({"source": names, "precision": self._precision, "recall": self._recall, "ring": ring})

    def batches(self) -> Iterator[tuple[pa.Table, pa.Table]]:
        """Yield the claims and the gold, a batch of objects at a time."""
        shape = self._shape
        statements = shape.claims / shape.truths
        for _ in range(3):  # find how many draws give the claims asked for, on a sample of the objects
            draws, step = self._draws_per_object(statements), 1 + int(statements // _BATCH_STATEMENTS)
            sample = np.arange(step // 2, shape.objects, step)
            guaranteed = np.arange(shape.sources * draws[sample].sum() // draws[: shape.objects].sum())
            per_draw = len(self._claims(sample, draws, guaranteed, 0)[0]) / max(draws[sample].sum(), 1)
            statements = max(shape.claims / max(per_draw, 0.1) - shape.everywhere * shape.sources, 1)

        draws = self._draws_per_object(statements)
        drawn = np.minimum(np.append(0, np.cumsum(draws)), draws[: shape.objects].sum())
        arrivals = drawn * shape.sources // drawn[-1]
        order = np.random.default_rng([shape.seed, 1]).permutation(shape.sources)
        batch = (np.cumsum(draws) - draws) // _BATCH_STATEMENTS
        for index, objects in enumerate(np.split(np.arange(len(draws)), np.flatnonzero(np.diff(batch)) + 1)):
            guaranteed = order[arrivals[objects[0]] : arrivals[objects[-1] + 1]]
            source, obj, value = self._claims(objects, draws, guaranteed, index)
            claims = pa.table({"source": with_prefix("s", source)} | _fact_columns(obj, value))
            truths = self._truths[objects]
            gold = _fact_columns(np.repeat(objects, truths), concat_ranges(np.zeros_like(truths), truths))
            yield claims, pa.table(gold)

    def _draws_per_object(self, statements: float) -> Array:
        """How many sources to draw for each object: a power law from `hottest` down that has the right sum."""
        from scipy.optimize import brentq  # slow to import, and every command loads this module

        shape, ranks = self._shape, np.arange(1.0, self._shape.objects + 1)
        top = max(shape.hottest, statements / shape.objects)

        def surplus(exponent: float) -> float:
            return float(np.maximum(top * ranks**-exponent, 1).sum() - statements)

        if surplus(0) <= 0:
            exponent = 0
        elif surplus(20) >= 0:
            exponent = 20
        else:
            exponent = brentq(surplus, 0, 20)
        draws = np.diff(np.round(np.cumsum(np.maximum(top * ranks**-exponent, 1)) + 1e-6), prepend=0)
        return np.append(np.clip(draws, 1, 10 * shape.sources), [shape.sources] * shape.everywhere).astype(np.int64)

    def _claims(self, objects: Array, draws: Array, guaranteed: Array, batch: int) -> tuple[Array, Array, Array]:
        """Draw these objects' claims as source, object and value numbers. Each source in `guaranteed` appears."""
        shape, random = self._shape, np.random.default_rng([self._shape.seed, 2, batch])
        obj = np.repeat(objects, draws[objects])
        source = np.searchsorted(self._activity, random.random(len(obj)))
        drawn = np.flatnonzero(obj < shape.objects)
        places = random.permutation(drawn)[: len(guaranteed)]
        source[places] = guaranteed[: len(places)]
        source[len(drawn) :] = np.arange(len(obj) - len(drawn)) % shape.sources
        reached = random.random((len(objects), shape.rings)) < shape.ring_reach
        ring_covers = np.logical_or(*self._ring_coverage(reached, np.searchsorted(objects, obj), source))
        present = (self._ring[source] < 0) | ring_covers
        present[places] = present[len(drawn) :] = True
        statements = pack(obj, source)[present]
        if shape.mirror_coverage:
            statements = self._with_mirrors(statements, objects, reached, random)
        obj, source = unpack(factorize(statements)[0])

        ring = self._ring[source]
        if shape.mergers:
            in_first, in_second = self._ring_coverage(reached, np.searchsorted(objects, obj), source)
            ring = (ring + (in_second & (~in_first | (random.random(len(obj)) < 0.5)))) % shape.rings

        copying = random.random(len(obj)) < self._copy_rate[source]
        authors, author = factorize(pack(obj, np.where(copying, shape.sources + ring, source)))
        about, who = unpack(authors)
        precision, recall = (
            np.append(rate, [shape.ring_quality] * shape.rings)[who] for rate in (self._precision, self._recall)
        )
        answer, value = self._answers(self._truths[about], precision, recall, random)
        sizes = np.bincount(answer, minlength=len(authors))[author]
        rows = concat_ranges(np.searchsorted(answer, author), sizes)
        return np.repeat(source, sizes), np.repeat(obj, sizes), value[rows]

    def _ring_coverage(self, reached: Array, row: Array, source: Array) -> tuple[Array, Array]:
        """Whether a copier's own ring covers the object in a row of `reached`, and whether a ring it merges does."""
        ring = self._ring[source]
        return reached[row, ring], self._merges[source] & reached[row, (ring + 1) % self._shape.rings]

    def _with_mirrors(self, statements: Array, objects: Array, reached: Array, random: np.random.Generator) -> Array:
        """Replace the copiers' drawn statements by a share of all that their rings cover."""
        mirrors = np.flatnonzero(self._coverage)
        row, source = np.repeat(np.arange(len(objects)), len(mirrors)), np.tile(mirrors, len(objects))
        taken = np.logical_or(*self._ring_coverage(reached, row, source)) & (
            random.random(len(row)) < self._coverage[source]
        )
        return np.append(statements[self._ring[unpack(statements)[1]] < 0], pack(objects[row], source)[taken])

    def _answers(
        self, truths: Array, precision: Array, recall: Array, random: np.random.Generator
    ) -> tuple[Array, Array]:
        """Draw one answer, never empty, for each row of the arguments. Returns sorted answer and value numbers."""
        answers = np.arange(len(truths))
        mistakes = _cumulative_power_law(self._shape.false_values, 0.5)
        right = np.repeat(answers, truths)
        recalled = random.random(len(right)) < recall[right]
        wrong = np.repeat(answers, random.poisson(truths * recall * (1 - precision) / precision))
        silent = np.setdiff1d(answers, np.concatenate([right[recalled], wrong]))
        lucky = random.random(len(silent)) < precision[silent]
        wrong = np.concatenate([wrong, silent[~lucky]])
        keys = [
            pack(right, concat_ranges(np.zeros_like(truths), truths))[recalled],
            pack(silent, random.integers(truths[silent]))[lucky],
            pack(wrong, _FIRST_FALSE + np.searchsorted(mistakes, random.random(len(wrong)))),
        ]
        return unpack(factorize(np.concatenate(keys))[0])


def _cumulative_power_law(size: int, exponent: float, boost: Array | float = 1) -> Array:
    totals = np.cumsum(boost * np.arange(1.0, size + 1) ** -exponent)
    return totals / totals[-1]


def with_prefix(prefix: str, numbers: Array) -> pa.Array:
    """Make a name of each number, such as s12."""
    return pc.binary_join_element_wise(prefix, pa.array(numbers).cast(pa.string()), "")


def _fact_columns(obj: Array, value: Array) -> dict[str, pa.Array]:
    """Name the objects and values. A value's name is a hash, so that no tie-break by name can favour the true ones."""
    hashed = (value + 7919 * obj) * 2_654_435_761 % 2_097_169
    return {"object": with_prefix("o", obj), "value": with_prefix("v", hashed)}
