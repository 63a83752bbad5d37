"""The rules of a batch. A new one is a new file here, with a subclass of `Constraint`."""
