"""Follow equilibria along a parameter, and find their bifurcations."""
