"""Every size at which work passes from the driver to Spark. Setting them to 0 takes Spark's side of each fork."""

SMALL_INPUT_BYTES = 128 * 2**20
"""Local input up to this size, unpacked, is read without Spark. Where Spark runs anyway, an eighth of it is."""

SHARE_OF_MEMORY = 1 / 8
"""Where no Spark runs, so is local input up to this share of the free memory."""

RATED_ON_DRIVER_NUMBERS = 1_000_000
"""The driver holds a sharded table, such as the sources' ratings, if a pass moves fewer numbers to all the blocks."""

PATTERNS_ON_DRIVER_CLAIMS = 1_000_000
"""`fuse` fits on the driver if that holds the ratings, and all blocks' patterns of agreement have fewer claims."""

SINGLE_FILE_ROWS = 200_000
"""A Spark table of up to this many rows is collected, and written as one file."""

OPENED_ON_DRIVER_ROWS = 3_000_000
"""A saved table on a local disk is opened on the driver up to this size, even where there is a session."""
