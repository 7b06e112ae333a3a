"""A page in the browser, as a thin layer over the public functions."""
