"""Global polynomial optimisation with proved bounds."""
