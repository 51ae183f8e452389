"""The calibrated model as docs/calibrated.md writes it, with a loop over sets for each sum. It shares no product code.

The steps have that page's numbers. There is no search for copying: step 1, the weights, is an argument.
"""

from collections import Counter, defaultdict
from itertools import combinations
from math import exp, log, prod, sqrt

import numpy as np

PSEUDO_COUNTS = 10
RATES = {  # each is hits / (hits + misses)
    "recall": ("claimed true", "omitted true"),
    "false_positive_rate": ("claimed false", "omitted false"),
    "precision": ("claimed true", "claimed false"),
    "negative_precision": ("omitted false", "omitted true"),
}


def sigmoid(x):
    return 1 / (1 + exp(-x))


def logit(p):
    return log(p / (1 - p))


class Field:
    """(source, object, value) triples. A value of None covers the object and claims nothing."""

    def __init__(self, claims, single_truth, weights=None):
        self.single_truth, self.answers = single_truth, defaultdict(lambda: defaultdict(set))
        for source, obj, value in claims:
            self.answers[obj][source] |= {value} - {None}
        self.values = {o: set().union(*answers.values()) for o, answers in self.answers.items()}
        self.facts = [(o, v) for o in self.values for v in self.values[o]]
        self.w = weights or {(s, o): 1 for s, o, _ in claims}
        self.total = {o: sum(self.w[s, o] for s in self.answers[o]) for o in self.answers}
        self.votes = {(o, v): sum(self.w[s, o] for s, a in self.answers[o].items() if v in a) for o, v in self.facts}
        self.mean_weight = {s: np.mean([w for (t, _), w in self.w.items() if t == s]) for s, _ in self.w}
        self.initial = self.confidence({f: 10 * (self.votes[f] / self.total[f[0]] - 4 / 9) for f in self.facts})  # 2

    def confidence(self, score):
        """A sigmoid, or with a single truth a softmax over the object's values."""
        if self.single_truth:
            return {(o, v): 1 / sum(exp(score[o, u] - score[o, v]) for u in self.values[o]) for o, v in self.facts}
        return {fact: sigmoid(score[fact]) for fact in self.facts}

    def pool(self, recall):
        """Step 3: the prior, and the correlation as the votes' excess variance over the most that it could be."""
        say = {(o, v): max(0, 1 - 2 / self.total[o]) for o, v in self.facts}
        plain_mean = (sum(self.initial.values()) + 1) / (len(self.facts) + 2)
        prior = logit((sum(say[f] * self.initial[f] for f in say) + 2 * plain_mean) / (sum(say.values()) + 2))
        excess = most = 0
        for o, v in self.facts:
            voters = [(self.w[s, o], recall[s]) for s in self.answers[o]]
            mean = sum(w * r for w, r in voters)
            if_independent = sum(w * r * (1 - r) for w, r in voters)
            if_identical = sum(w * sqrt(r * (1 - r)) for w, r in voters) ** 2
            excess += self.initial[o, v] / self.total[o] * ((self.votes[o, v] - mean) ** 2 - if_independent)
            most += self.initial[o, v] / self.total[o] * (if_identical - if_independent)
        self.prior, self.correlation = prior, min(max(excess / most, 0), 0.3) if most > 1e-9 else 0

    def counts(self, confidence):
        """How many true and false values each source is expected to have claimed and omitted, on shared objects."""
        counts = {s: Counter() for s in self.mean_weight}
        for (o, v), c in confidence.items():
            for s, answer in self.answers[o].items() if self.total[o] > 1 + 1e-9 else ():
                act = "claimed" if v in answer else "omitted"
                counts[s].update({f"{act} true": c, f"{act} false": 1 - c})
        return counts

    def scores(self, rates):
        """Step 5."""
        r, f = rates["recall"], rates["false_positive_rate"]
        scores = {}
        for o, v in self.facts:
            evidence = sum(
                self.w[s, o] * log(r[s] / f[s] if v in answer else (1 - r[s]) / (1 - f[s]))
                for s, answer in self.answers[o].items()
            )
            scores[o, v] = self.prior + evidence / (1 + self.correlation * max(self.total[o] - 1, 0))
        return scores

    def best_sets(self, confidence, obj):
        """Step 6, by trying every set of the object's values. Gives all that tie for the best."""
        c = {v: confidence[obj, v] for v in self.values[obj]}
        if self.single_truth:
            worth = {frozenset([v]): c[v] for v in c}
        else:
            subsets = (subset for size in range(len(c)) for subset in combinations(c, size + 1))
            worth = {frozenset(s): 2 * sum(c[v] for v in s) / (len(s) + sum(c.values())) for s in subsets}
        if not c or (not self.single_truth and set() in self.answers[obj].values()):
            worth[frozenset()] = prod(1 - p for p in c.values())
        best = max(worth.values())
        return [subset for subset in worth if worth[subset] > best - 1e-7]

    def agreement(self):
        """How often two sources of an object give the same value."""
        chances = []
        for o in (o for o in self.answers if self.total[o] > 1 + 1e-9):
            squares = sum(self.w[s, o] ** 2 for s in self.answers[o])
            agreeing = sum(self.votes[o, v] ** 2 for v in self.values[o])
            chances.append(min(max((agreeing - squares) / (self.total[o] ** 2 - squares), 0), 1))
        return (sum(chances) + 1) / (len(chances) + 2)

    def tempered(self, probability, truths):
        """Step 7. `truths` has the accepted facts."""
        if not self.single_truth:
            return probability
        a, k, pulled = self.agreement(), len({v for _, v in self.facts}), {}
        for o, v in self.facts:
            possible = max(k, 2) if k <= 20 else len(self.values[o]) + 1
            smoothed = (self.votes[o, v] + 1 / possible) / (self.total[o] + 1)
            pulled[o, v] = (self.votes[o, v] + k * (a * probability[o, v] + (1 - a) * smoothed)) / (self.total[o] + k)
        accepted = {o: (pulled[o, v] + max(pulled[o, u] for u in self.values[o])) / 2 for o, v in truths}
        return {(o, v): accepted[o] if (o, v) in truths else min(pulled[o, v], accepted[o]) for o, v in self.facts}


def shrunk_rates(fields, counts):
    """Step 4, as {field: {rate: {source: number}}}.

    A rate is shrunk to its field's pooled rate. In `fuse`, that is first moved, in log-odds, by how much better the
    source does on its other fields than their pooled rates predict. With one field there is no such move.
    """
    rates = {name: defaultdict(dict) for name in fields}
    for rate, (hit, miss) in RATES.items():
        hits = {(f, s): n[hit] for f in fields for s, n in counts[f].items()}
        trials = {(f, s): n[hit] + n[miss] for f in fields for s, n in counts[f].items()}
        pooled = {
            f: (sum(w * hits[f, s] for s, w in field.mean_weight.items()) + 1)
            / (sum(w * trials[f, s] for s, w in field.mean_weight.items()) + 2)
            for f, field in fields.items()
        }
        for f, s in hits:
            others = [g for g in fields if g != f and (g, s) in hits]
            size = sum(trials[g, s] for g in others) + PSEUDO_COUNTS
            observed = (sum(hits[g, s] for g in others) + PSEUDO_COUNTS * pooled[f]) / size
            predicted = (sum(pooled[g] * trials[g, s] for g in others) + PSEUDO_COUNTS * pooled[f]) / size
            target = sigmoid(logit(pooled[f]) + logit(observed) - logit(predicted))
            rates[f][rate][s] = (hits[f, s] + PSEUDO_COUNTS * target) / (trials[f, s] + PSEUDO_COUNTS)
    return rates


def fit(fields, rounds):
    """Fit {name: Field}. Gives each field's rates, and the change in each round."""

    def as_vector(rates):
        voters = [(f, s, w) for f in fields for s, w in fields[f].mean_weight.items()]
        return np.array([rates[f][r][s] * sqrt(w) for f, s, w in voters for r in ("recall", "false_positive_rate")])

    rates = shrunk_rates(fields, {f: field.counts(field.initial) for f, field in fields.items()})
    for f, field in fields.items():
        field.pool(rates[f]["recall"])
    changes = []
    for _ in range(rounds):
        before, counts = as_vector(rates), {}
        for f, field in fields.items():
            confidence = field.confidence(field.scores(rates[f]))
            counts[f] = field.counts({fact: (c + field.initial[fact]) / 2 for fact, c in confidence.items()})
        rates = shrunk_rates(fields, counts)
        now = as_vector(rates)
        changes.append(1 - now @ before / np.linalg.norm(now) / np.linalg.norm(before))
    return rates, changes
