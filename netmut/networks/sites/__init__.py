"""The sites of a study: their coordinates and areas, and the network of each."""
