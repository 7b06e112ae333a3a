"""A self-contained HTML page for any result."""
