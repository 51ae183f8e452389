"""The calibrated model's tuning constants, each with its reason. One set serves all data.

Code reads them as `constants.NAME` where it uses them, so that benchmarks/calibrated.py can patch one at a time.
"""

# The fit

INITIAL_THRESHOLD = 4 / 9
"""The vote share at which the initial confidence is a half. The paper's model in effect accepts values above it."""

INITIAL_STEEPNESS = 10
"""The slope of the initial log-odds in the vote share. A unanimous value starts at 0.996, and a rare one near 0.01."""

RATE_PSEUDO_COUNTS = 10
"""Each rate of a source is shrunk to the usual one by this many counts, as most sources make only a few claims."""

PRIOR_PSEUDO_COUNTS = 2
"""The weight in the prior of the plain mean confidence. It matters only where few objects have three sources."""

DAMPING = 0.5
"""The share of the initial confidence in the expected counts. Without it, EM drifts to whatever it believed first."""

MAX_CORRELATION = 0.3
"""The most that two sources' votes are taken to correlate. At this, any crowd counts as 3.3 independent sources."""

OLDER_VALUE_PENALTY = 0.7
"""Log-odds against a value when a later row gives another, which halves its odds. That settles a dispute between
sources that are about equal, and is far less than one source's evidence. No real set has times to fit it to."""

EXACT_MATCH_BONUS = 0.1
"""Log-odds for a unanimous exact match. Of values that the same sources come near, it picks the one that most wrote."""

# Learning from known objects

MIN_KNOWN_OBJECTS = 5
"""Fewer known objects teach as much of their own quirks as of the sources, and give no useful estimate."""

MAX_TRAINING_ROWS = 1_000_000
"""The most claims and statements that come to the driver to be learnt from. Past it, whole objects are sampled."""

MAX_SCORE = 6
"""Log-odds are clipped here before they are corrected, so that a few known objects can overturn a confident error."""

MIN_FEATURE_DEVIATION = 0.1
"""The least standard deviation that a feature is divided by, lest a nearly constant one be blown up."""

INTERCEPT_VARIANCE, FEATURE_VARIANCE, VALUE_VARIANCE = 0.4, 0.1, 0.5
"""Prior variances of the coefficients. That of the features is small, as one error in it would move every value."""

SOURCE_VARIANCE = 0.7
"""The prior variance of a source's coefficient. It is the largest, as most of the gain is in whom to trust."""

FIELD_VARIANCE = 0.5
"""In `fuse`, the prior variance of how far a source's coefficient on one field is from that on all of them."""

OMISSION_SCALE = 0.5
"""The prior deviation of the coefficient for leaving a value out, relative to that for claiming it, which says more."""

FOLDS = 5
"""The folds of the cross-validation behind the estimate of accuracy. Each one is a further fit."""

MAX_LABELS, MIN_OBJECTS_PER_LABEL = 20, 10
"""A field's values are labels that recur if there are no more of them than this, with this many objects for each."""

PLATT_SCALE_VARIANCE, PLATT_SHIFT_VARIANCE = 0.25, 1.0
"""Prior variances of the scale and the shift that known objects give all log-odds. Thirty can move .9 to .7."""

# Rivals of the model

RIVAL_PRIORS = {"learnt": 0.35, "unlearnt": 0.2, "vote": 0.08, "confusion": 0.2, "sources": 0.2, "rule": 0.04}
"""The weights before any object is known. The model, with and without its correction, outweighs any one rival."""

LOG_WEIGHT_PER_HIT = 1.3
"""Each known object that a rival gets right adds this to the log of its weight. A lead of three overturns the model."""

MIN_KNOWN_FOR_RIVALS = 3
"""A field with fewer wholly known objects has no rivals, as one or two could be any source's luck."""

MIN_RIVAL_COVERAGE, MAX_RIVAL_SOURCES = 0.2, 100
"""A source is a rival if it covers this share of a field, and is among so many widest. Narrow ones win by chance."""

CONFUSION_ROUNDS, MAX_CONFUSION_ENTRIES = 10, 2_000_000
"""The rounds of EM for the confusion matrices, which then hardly move, and the most numbers that they may all hold."""

# Medians of numbers, in `fuse`

ERROR_PSEUDO_CELLS = 3
"""A source's error starts as the usual one, as if this many known cells had shown that."""

MAX_AVERAGED_RATIO = 8
"""Middle numbers further apart than this may be on different scales, so that their midpoint is true on neither.

That is assumed if their gap is most of the cell's range, or if they are further apart than this squared.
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

MAX_CORROBORATION = 2
"""A z-score. If outsiders agree with a group this much more than with each other, it is accurate and no mirror."""

MIN_CORRECTION_RATIO = 2
"""Loose mirrors deviate to the winner, where their group is outvoted, this many times as often as they do elsewhere.

A copier's own answers correct its feed, whereas an accurate source deviates by mistake, and anywhere.
"""

MAX_PARTIAL_MIRROR_DIFFERENCE = 0.02
"""In `fuse`, a source that leaves out whole fields is tried as a mirror if it differs this little on the rest."""

MIN_PARTIAL_MIRROR_OVERLAP = 0.5
"""The fields that both fill must hold this share of the cells, as accurate sources agree on one easy field too."""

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
