"""The paper's model. Start at algorithm.py. docs/paper.md says where each equation is."""
