"""Figures of simulations and networks, and the style that all figures share."""
