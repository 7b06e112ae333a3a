"""The deterministic method: an explicit stepper in lanes, and SciPy for what is stiff."""
