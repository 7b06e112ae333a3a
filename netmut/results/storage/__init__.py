"""The variables of a result, and its NetCDF file."""
