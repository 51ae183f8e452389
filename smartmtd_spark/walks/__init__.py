"""The random walks of the paper's four graphs."""
