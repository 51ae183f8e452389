"""Letting a few known objects outrank the model's guesses.

A logistic regression is fitted on the known values, with the model's own log-odds as an offset. Its linear term is then
added to every score. A Gaussian prior keeps that correction near zero where the known objects say little.
"""
