"""Semidefinite programs and their solvers. Arrays only: nothing here knows of SymPy."""
