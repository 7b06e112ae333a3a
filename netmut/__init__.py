"""Simulate and analyse plant-pollinator communities."""
