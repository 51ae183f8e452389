"""Survivorship: the user's rules on which value survives into a golden record, and the fields that stay together.

The rules need no model, so they run while records are parsed. They rank each disputed cell's *options*, which are the
different things that the records say. After the fit, the model chooses among the options of the best rank.

rules.py    one class for each rule
groups.py   the rules and groups that the user gave, checked against the fields and the sources
options.py  ranking the options of a batch; methods/fusion/choosing.py chooses among them
"""
