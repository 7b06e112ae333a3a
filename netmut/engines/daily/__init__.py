"""The stochastic methods, which count individuals day by day."""
