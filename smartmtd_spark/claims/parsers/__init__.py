"""The types of a field, read from distinct strings. Nothing here needs Spark."""
