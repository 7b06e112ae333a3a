"""Who survives, who is declining, and whether the community has collapsed."""
