"""A stress test of a field network, for when its rates are unknown."""
