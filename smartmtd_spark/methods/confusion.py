"""Dawid and Skene's model, for objects that each have one of a few recurring labels.

Each source has a confusion matrix: for each true label, the chance that it gives each label. EM alternates between the
objects' posteriors and the matrices, starting from the vote. It serves a baseline and a rival of the calibrated model.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from smartmtd_spark.base.arrays import Array, Columns, ratio, sum_by
from smartmtd_spark.engines.blocks.block import Block


@dataclass(frozen=True)
class LabelledBlock:
    """The claims of a block that are of labels. Matrices have the shape (sources, fields, true label, given label)."""

    block: Block
    weight: Array  # per statement
    field: Array  # per object
    label: Array  # per fact: its place among its field's labels, or -1
    shape: tuple[int, int]  # the number of fields, and the most labels of one

    def posterior(self, matrices: Array | None, priors: Array | None) -> Array:
        """For each object, the probability of each label. With no matrices yet, it is the weighted vote."""
        obj, source, label, weight = self._claims()
        objects, labels = len(self.field), self.shape[1]
        if matrices is None or priors is None:
            votes = np.bincount(obj * labels + label, weight, objects * labels).reshape(objects, labels)
            return ratio(votes, votes.sum(axis=1, keepdims=True))
        evidence = weight[:, None] * np.log(matrices[source, self.field[obj], :, label])
        return softmax(np.log(np.maximum(priors, 1e-300))[self.field] + sum_by(obj, evidence, objects), axis=1)

    def of_facts(self, posterior: Array) -> Array:
        """Each fact's probability, given that its object's truth was claimed. It is NaN for what is no label."""
        block = self.block
        found = np.where(self.label >= 0, np.maximum(posterior[block.fact_object, self.label], 1e-300), np.nan)
        return found / sum_by(block.fact_object, found, len(self.field))[block.fact_object]

    def counts(self, posterior: Array) -> Columns:
        """Each source's expected confusion counts, and its part in the expected number of objects with each label."""
        obj, source, label, weight = self._claims()
        (fields, labels), sources = self.shape, len(self.block.source_ids)
        rating = source.astype(np.int64) * fields + self.field[obj]
        confusion = sum_by(rating * labels + label, posterior[obj], sources * fields * labels)
        part = weight / sum_by(obj, weight, len(self.field))[obj]
        return {
            "confusion_counts": confusion.reshape(sources, fields, labels, labels).swapaxes(2, 3),
            "label_counts": sum_by(rating, part[:, None] * posterior[obj], sources * fields).reshape(
                sources, fields, labels
            ),
        }

    def _claims(self) -> tuple[Array, Array, Array, Array]:
        """The object, source, label and weight of each claim. A source that gives several labels splits its weight."""
        block = self.block
        claims = block.incidence[block.answer].tocoo()
        statement, fact = (index[self.label[claims.col] >= 0] for index in (claims.row, claims.col))
        weight = (self.weight / np.maximum(block.answer_sizes[block.answer], 1))[statement]
        return block.fact_object[fact].astype(np.int64), block.source[statement], self.label[fact], weight


def matrices_from(counts: Array, labels: Array) -> Array:
    """The M-step. Each row gets one pseudo-count, spread over the labels, of which `labels` has each field's number."""
    return (counts + 1 / np.maximum(labels, 1)[:, None, None]) / (counts.sum(axis=-1, keepdims=True) + 1)


def priors_from(label_counts: Array) -> Array:
    """The share of each field's objects that have each label, from the sum of all sources' `label_counts`."""
    return ratio(label_counts, label_counts.sum(axis=-1, keepdims=True))
