"""Remove species, and count the secondary extinctions."""
