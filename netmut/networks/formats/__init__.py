"""Open each kind of file, as sheets of cells or as a graph."""
