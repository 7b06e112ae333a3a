"""Find where a community collapses along a driver, and where it recovers."""
