"""Generators of the benchmark polynomials and semidefinite programs."""

from sosbundle.gallery.polynomials import broyden, gaussian_quartic, random_quartic, rosenbrock

__all__ = ["broyden", "gaussian_quartic", "random_quartic", "rosenbrock"]
