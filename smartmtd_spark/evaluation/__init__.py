"""Scoring results against known truths."""
