"""A scenario's ODE as SBML, for other programs to run."""
