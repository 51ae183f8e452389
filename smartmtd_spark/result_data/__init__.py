"""What a result is made of: its tables, their columns, and the manifest of its run."""
