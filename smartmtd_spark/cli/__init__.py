"""The smartmtd command."""
