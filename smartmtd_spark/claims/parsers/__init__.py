"""Parsing one string as a number, a date or a time. The field types apply these to whole columns."""
