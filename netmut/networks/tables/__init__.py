"""Find the network in a sheet, laid out as a matrix or as a long table."""
