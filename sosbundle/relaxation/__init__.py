"""From a polynomial problem to a semidefinite program."""
