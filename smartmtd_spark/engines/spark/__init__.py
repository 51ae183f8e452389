"""The engine that keeps claims and blocks on Spark's executors."""
