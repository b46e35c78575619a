"""Polynomials with exact coefficients, and the problems made of them."""
