"""Step a community through time. Nothing here knows of files, plots or the terminal."""
