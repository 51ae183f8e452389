"""The calibrated model, which is ours and not the paper's. docs/calibrated.md gives its equations.

It is a two-sided naive Bayes model fitted by expectation-maximisation (EM). Each source has a recall and a
false-positive rate for each field, and these make its claims and omissions into log-odds for each value. `fuse` gives
it the cells of several fields as objects. A plain run is the case of one field. Read the files in this order.

solver.py     the fit: initialisation, the rounds of EM, and then learning from known objects
votes.py      the E-step on one block
rates.py      the M-step, and the numbers that all the sources of a field share
decision.py   from log-odds to probabilities and accepted values
tempering.py  making the probabilities of single truths mean what they say
model.py      the fitted model, which predicts
solution.py   the tables of a plain run; scoring.py applies a saved one to new claims
known.py      known truths; learning/ fits to them the correction that correction.py applies
rivals.py     simple explanations that compete with the model once some truths are known
copying/      the search for sources that copy, which comes before the fit and sets the weights of the votes
constants.py  every tuning constant, with its reason
"""
