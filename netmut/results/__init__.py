"""Labelled results, with their tables, figures and files."""
