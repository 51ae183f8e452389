"""Each baseline against its equations, written out here with sets and loops."""

from collections import Counter, defaultdict
from math import exp, log, prod

import pytest
from cases import EVERYTHING, HARRY_POTTER, assert_close, frame, keyed, rows, said

from smartmtd_spark.baselines import LTM, AverageLog, DawidSkene, Majority, Sums, TruthFinder, TwoEstimates, Voting

ROUNDS = 3
ANSWERS = defaultdict(lambda: defaultdict(frozenset))
for source, obj, value in EVERYTHING:
    ANSWERS[obj][source] |= {value}
FOR = {(o, v): {s for s, own in ANSWERS[o].items() if v in own} for _, o, v in EVERYTHING}
AGAINST = {(o, v): set(ANSWERS[o]) - FOR[o, v] for o, v in FOR}
CLAIMED = {s: [f for f in FOR if s in FOR[f]] for s, _, _ in EVERYTHING}
OMITTED = {s: [f for f in FOR if s in AGAINST[f]] for s in CLAIMED}


def fit(kind):
    return kind(tolerance=0, max_rounds=ROUNDS).fit(frame(EVERYTHING))


def assert_gives(result, rating, ratings, confidence):
    assert_close(keyed(result.sources, "source", rating), ratings, 1e-9)
    assert_close(keyed(result.values, ["object", "value"], "confidence"), confidence, 1e-9)
    assert set(rows(result.truths, "object", "value")) == {fact for fact, c in confidence.items() if c > 0.5 + 1e-9}


def scaled(scores):
    return {key: score / max(scores.values()) for key, score in scores.items()}


def test_voting_takes_the_most_frequent_set_and_breaks_ties_by_size_then_order():
    claims = said("a", s1="x y", s2="x y", s3="x") + said("b", s1="p q", s2="z", s3="r")
    result = Voting().fit(frame(claims))
    assert rows(result.truths) == [("a", "x", 2 / 3), ("a", "y", 2 / 3), ("b", "r", 1 / 3)]


def test_majority_needs_more_than_half():
    result = Majority().fit(frame(HARRY_POTTER + said("even", s1="x", s2="y")))
    assert rows(result.truths, "value", "confidence") == [("grint", 2 / 3), ("radcliffe", 2 / 3), ("watson", 1)]
    assert rows(result.sources, "positive_precision", "negative_precision") == [(2 / 3, 0), (2 / 3, 2 / 3), (0.75, 1)]


@pytest.mark.parametrize(
    ("kind", "rule"), [(Sums, sum), (AverageLog, lambda beliefs: log(len(beliefs)) * sum(beliefs) / len(beliefs))]
)
def test_sums_and_average_log(kind, rule):
    belief = dict.fromkeys(FOR, 0.5)
    for _ in range(ROUNDS):
        trust = scaled({s: rule([belief[f] for f in facts]) for s, facts in CLAIMED.items()})
        belief = scaled({f: sum(trust[s] for s in FOR[f]) for f in FOR})
    sides = {f: [sum(trust[s] for s in side[f]) for side in (FOR, AGAINST)] for f in FOR}
    assert_gives(
        fit(kind), "trust", trust, {f: pro / (pro + con) if pro + con else 0.5 for f, (pro, con) in sides.items()}
    )


def test_truthfinder():
    def scores(obj):
        x = Counter()
        for s, answer in ANSWERS[obj].items():
            x[answer] -= log(1 - trust[s])
        return {a: x[a] + 0.5 * sum(x[b] * (len(a & b) / len(b) - 0.5) for b in x if b != a) for a in x}

    trust = dict.fromkeys(CLAIMED, 0.9)
    for _ in range(ROUNDS):
        own = {s: [1 / (1 + exp(-0.3 * scores(o)[ANSWERS[o][s]])) for o in ANSWERS if s in ANSWERS[o]] for s in trust}
        trust = {s: sum(confidences) / len(confidences) for s, confidences in own.items()}
    best = {o: min(scores(o), key=lambda a, o=o: (-round(scores(o)[a], 9), len(a), sorted(a))) for o in ANSWERS}
    result = fit(TruthFinder)
    assert_close(keyed(result.sources, "source", "trust"), trust, 1e-9)
    assert set(rows(result.truths, "object", "value")) == {(o, v) for o, answer in best.items() for v in answer}


def test_two_estimates():
    def normalised(x):
        low, high = min(x.values()), max(x.values())
        return {key: 0.5 * (v - low) / (high - low) + 0.5 * (v > 0.5 + 1e-9) for key, v in x.items()}

    def truth():
        votes = {f: [1 - error[s] for s in FOR[f]] + [error[s] for s in AGAINST[f]] for f in FOR}
        return normalised({f: sum(v) / len(v) for f, v in votes.items()})

    error = dict.fromkeys(CLAIMED, 0.2)
    for _ in range(ROUNDS):
        p = truth()
        wrong = {s: [1 - p[f] for f in CLAIMED[s]] + [p[f] for f in OMITTED[s]] for s in CLAIMED}
        error = normalised({s: sum(w) / len(w) for s, w in wrong.items()})
    assert_gives(fit(TwoEstimates), "trust", {s: 1 - e for s, e in error.items()}, truth())


def test_ltm():
    def rate(s, weight, hits, misses):
        claimed, omitted = (sum(weight(p[f]) for f in side[s]) for side in (CLAIMED, OMITTED))
        return (claimed + hits) / (claimed + omitted + hits + misses)

    p = {f: len(FOR[f]) / len(ANSWERS[f[0]]) for f in FOR}
    for _ in range(ROUNDS):
        rates = {s: (rate(s, lambda x: x, 50, 50), rate(s, lambda x: 1 - x, 10, 1000)) for s in CLAIMED}
        odds = {
            f: sum(log(rates[s][0] / rates[s][1]) for s in FOR[f])
            + sum(log((1 - rates[s][0]) / (1 - rates[s][1])) for s in AGAINST[f])
            for f in FOR
        }
        p = {f: 1 / (1 + exp(-x)) for f, x in odds.items()}
    assert_gives(fit(LTM), ["sensitivity", "false_positive_rate"], rates, p)


def dawid_skene(answers, labels):
    """Each task's posterior, from {task: {source: label}}."""
    p = {t: {k: list(given.values()).count(k) / len(given) for k in labels} for t, given in answers.items()}
    for _ in range(ROUNDS):
        gave, had = Counter(), Counter()
        for task, given in answers.items():
            for s, label in given.items():
                gave.update({(s, k, label): p[task][k] for k in labels})
                had.update({(s, k): p[task][k] for k in labels})
        prior = {k: sum(own[k] for own in p.values()) for k in labels}
        for task, given in answers.items():
            joint = {
                k: prior[k] * prod((gave[s, k, x] + 1 / len(labels)) / (had[s, k] + 1) for s, x in given.items())
                for k in labels
            }
            p[task] = {k: joint[k] / sum(joint.values()) for k in labels}
    return p


def test_dawid_skene_asks_yes_or_no_of_each_value_where_sources_give_several():
    p = dawid_skene({f: {s: s in FOR[f] for s in ANSWERS[f[0]]} for f in FOR}, [True, False])
    assert_close(keyed(fit(DawidSkene).values, ["object", "value"], "confidence"), {f: p[f][True] for f in p}, 1e-9)


def test_dawid_skene_takes_the_values_as_labels_where_each_source_gives_one():
    answers = {o: {s: "xyz"[(o + (o * s % 5 == 1) + (o * s % 7 == 3)) % 3] for s in range(o % 2, 5)} for o in range(20)}
    claims = [(s, o, label) for o, given in answers.items() for s, label in given.items()]
    result, p = DawidSkene(tolerance=0, max_rounds=ROUNDS, partitions=2).fit(frame(claims)), dawid_skene(answers, "xyz")
    expected = {(o, v): p[o][v] / sum(p[o][k] for k in set(answers[o].values())) for _, o, v in claims}
    assert_close(keyed(result.values, ["object", "value"], "confidence"), expected, 1e-9)
    assert sorted(result.truths["object"]) == list(answers)
