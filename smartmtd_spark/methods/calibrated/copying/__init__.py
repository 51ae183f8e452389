"""Finding sources that copy, and discounting their votes. Begin with `search.py`, which lists the steps."""
