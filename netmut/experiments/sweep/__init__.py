"""Run a scenario over many parameter values."""
