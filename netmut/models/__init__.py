"""Models as data: formulas, their parameters and their sources."""
