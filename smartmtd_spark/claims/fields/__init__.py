"""The types of a field, one class to a file. To add one, extend `Field` and list the class in `registry.TYPES`."""
