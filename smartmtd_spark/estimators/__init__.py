"""The classes that users construct and fit: one for each method, with its settings."""
