"""A community's equations in NumPy: their values, derivatives and signs."""
