"""Arithmetic on sixteen numbers at once, and how kernels are compiled."""
