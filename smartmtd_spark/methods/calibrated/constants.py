"""The calibrated model's tuning constants, each with its reason. One set serves all data.

Code reads them as `constants.NAME` where it uses them, so that benchmarks/calibrated.py can patch one at a time.
"""

# Copying: which pairs of sources are compared

MIN_DUPLICATE_OBJECTS = 2
"""The fewest objects of an exact duplicate. Sources that cover one object each are identical by chance."""

NEIGHBOUR_WINDOW = 32
"""How many of the following sources each is paired with, in sorted order. It keeps a popular answer's cost linear."""

MIN_TIMES_NEIGHBOURS = 3
"""A candidate pair must be neighbours in this many answers. Fewer could never be evidence of copying."""

MAX_PARTNERS = 32
"""How many candidate pairs each source keeps, so that the pairs grow with the sources and not with their square."""

MAX_COLLECTED_PAIRS = 2_000_000
"""The most rows of any list that the search collects to the driver, which hands it on to every task."""

# Copying: mirrors

MAX_MIRROR_DIFFERENCE = 0.15
"""Mirrors may differ on this share of the objects that either covers, as a copy can be stale or incomplete."""

MIRROR_GAP_SLACK = 0.005
"""Near mirrors differ on fewer objects than both lack, plus this share, so that a pair that lacks none can qualify."""

MIN_OUTVOTED_PAIRS = 30
"""A group must be outvoted together in this many pairs of statements. Independent sources share a few mistakes too."""

MIN_OUTVOTED_PER_DEVIATION = 0.5
"""A group's statements outvoted together, for each that deviates from it. Accurate sources mostly err one at a time."""

MAX_CORROBORATION = 2
"""A z-score. If outsiders agree with a group this much more than with each other, it is accurate and no mirror."""

MIN_CORRECTION_RATIO = 2
"""Loose mirrors deviate to the winner, where their group is outvoted, this many times as often as they do elsewhere.

A copier's own answers correct its feed, whereas an accurate source deviates by mistake, and anywhere.
"""

# Copying: shared errors

MIN_OVERLAP_RATIO = 1.1
"""Two sources cover the same objects if they have this many times as many in common as chance would give them."""

MIN_AGREEMENT_WITH_OVERLAP = 0.15
"""Such a pair is a suspect if it agrees this far along the way from its usual agreement to full agreement."""

MIN_AGREEMENT_WITHOUT_OVERLAP = 0.8
"""Any other pair must agree far more, as agreement alone is also what two accurate sources show."""

MIN_EXCESS_SHARED_ERRORS = 0.3
"""The part of its other errors that a pair must share beyond chance. In large data a tiny excess is significant."""

MIN_SHARED_ERROR_EVIDENCE = 3.5
"""The z-score of that excess. It is high because many pairs are tested."""

MIN_SHARED_ERROR_RATE = 0.2
"""Shared errors for each common object. A pair with fewer does little harm."""

MIN_RELATIVE_ERROR_RATES = (1.3, 1.0)
"""How many times as often as the sources around it a flagged pair must err, in the first pass and in the second.

The first pass judges by a vote that is unfair to every suspect, so it asks for more.
"""

# Copying: the quick count of mirrors that other methods report

COUNT_MIN_OBJECTS = 30
"""Smaller sources are not counted, as they may be alike by chance."""

COUNT_MAX_SOURCES = 20_000
"""Only sources with so many objects that there cannot be more of them than this come to the driver."""

COUNT_NEIGHBOUR_WINDOW = 4
"""The count is only a hint, so it compares each source with few others."""
