"""Files and catalog tables, in and out."""
