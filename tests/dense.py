"""SmartMTD as the paper writes it: sets, complete graphs and exact stationary vectors. It shares no product code."""

from collections import defaultdict
from math import prod

import numpy as np

VARIANTS = {
    "smartmtd": {},
    "smartmtd-core": {"detect_copying": False, "popularity": "none"},
    "smartmtd-c": {"popularity": "none"},
    "smartmtd-p": {"detect_copying": False},
}


def stationary(weights, top):
    """Visit probabilities of the walk without self-loops, scaled so that the largest is `top`."""
    n = len(weights)
    if n == 1:
        return np.array([top])
    weights = weights * (1 - np.eye(n))
    system = (weights / weights.sum(axis=1, keepdims=True)).T - np.eye(n)
    system[-1] = 1
    visits = np.linalg.solve(system, np.eye(n)[-1])
    return top * visits / visits.max()


def agreement(sets, factor):
    """|A| / |V(s2)| * (1 - product of `factor` over A), for every s1 and s2."""
    return np.array(
        [[len(a & b) / len(b) * (1 - prod(factor[v] for v in a & b)) if b else 0 for b in sets] for a in sets]
    )


def smartmtd(
    claims, rounds, beta=0.1, pp_max=1.0, np_max=0.9, pc_max=1.0, nc_max=0.8, detect_copying=True, popularity="sum"
):
    """Algorithm 1 on (source, object, value) triples. A value of None covers the object and claims nothing."""
    said = defaultdict(lambda: defaultdict(set))
    for source, obj, value in claims:
        said[obj][source] |= {value} - {None}
    sources = sorted({source for source, _, _ in claims})
    index = {source: i for i, source in enumerate(sources)}
    universe = {o: set().union(*said[o].values()) for o in said}

    coverage = {s: sum(s in said[o] for o in said) / len(said) for s in sources}
    unnormalised = {o: sum(1 / coverage[s] for s in said[o]) for o in said}  # Eq. 14
    total, most = sum(unnormalised.values()), max(unnormalised.values())
    weight = {o: {"sum": p / total, "max": p / most, "none": 1}[popularity] for o, p in unnormalised.items()}  # Eq. 16

    true = {o: {v: np.mean([v in own for own in said[o].values()]) for v in universe[o]} for o in said}
    dependence, changes, before = {}, [], None
    for _ in range(rounds):
        endorsement, common = np.zeros((2, len(sources), len(sources))), np.zeros((len(sources), len(sources)))
        for o, by_source in said.items():
            positive = list(by_source.values())
            negative = [universe[o] - own for own in positive]
            false = {v: 1 - c for v, c in true[o].items()}
            d = np.zeros((2, len(positive)))
            if detect_copying:
                d[0] = stationary(beta + (1 - beta) * agreement(positive, true[o]), pc_max)  # Eq. 12
                d[1] = stationary(beta + (1 - beta) * agreement(negative, false), nc_max)  # Eq. 13
            dependence |= {(s, o): tuple(d[:, i]) for i, s in enumerate(by_source)}
            among = np.ix_(*[[index[s] for s in by_source]] * 2)
            endorsement[0][among] += agreement(positive, false) * weight[o] * (1 - d[0])[:, None]  # Eq. 6
            endorsement[1][among] += agreement(negative, true[o]) * weight[o] * (1 - d[1])[:, None]  # Eq. 8
            common[among] += 1
        omega = beta + (1 - beta) * endorsement / np.maximum(common, 1)  # Eq. 7 and 9
        tau, tau_not = stationary(omega[0], pp_max), stationary(omega[1], np_max)
        for o, by_source in said.items():
            for v in universe[o]:  # Eq. 10
                votes = [tau[index[s]] if v in own else 1 - tau_not[index[s]] for s, own in by_source.items()]
                true[o][v] = sum(votes) / len(votes)
        now = np.concatenate([tau, tau_not])
        changes.append(None if before is None else 1 - now @ before / np.linalg.norm(now) / np.linalg.norm(before))
        before = now

    return {
        "sources": {s: (tau[i], tau_not[i]) for s, i in index.items()},
        "values": {(o, v): c for o in true for v, c in true[o].items()},
        "dependence": dependence,
        "popularity": {o: p / total for o, p in unnormalised.items()},
        "changes": changes,
    }
