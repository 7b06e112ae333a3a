"""Turn a scenario into a Community, and check that its parts fit together."""
