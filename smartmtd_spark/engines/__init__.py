"""The ways to execute a model, and the choice between them."""
