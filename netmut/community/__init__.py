"""A scenario with every shorthand resolved: all that engines and analysis see."""
