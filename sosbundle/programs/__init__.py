"""SOS programs, whose polynomials have unknown coefficients, and proofs of inequalities."""
