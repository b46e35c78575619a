"""A sparse polynomial with exact coefficients."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from sosbundle.arrays import Floats, Integers, Objects
from sosbundle.errors import InputError
from sosbundle.polynomials import monomials as mono
from sosbundle.polynomials.exact import Exact, simplified, to_exact, to_float


class Polynomial:
    """A real polynomial in named variables. It is immutable, and its arithmetic is exact."""

    variables: tuple[sympy.Symbol, ...]
    monomials: Integers  # distinct, in the order of their ranks, as wide as the degree
    values: Floats | Objects  # nonzero and exact: float64, or else `Exact` objects

    def __init__(
        self, variables: Sequence[sympy.Symbol], monomials: Integers, values: Floats | Objects
    ) -> None:
        order, starts = mono.group(monomials, len(variables))
        values = values[order]
        if len(starts) < len(order):
            values = np.add.reduceat(_as_objects(values), starts)
        if values.dtype == object:
            values = np.array([simplified(value) for value in values], dtype=object)
        kept = values != 0
        rows = monomials[order[starts[kept]]].astype(mono.INDEX, copy=False)
        self.variables = tuple(variables)
        self.monomials = mono.with_width(rows, int(np.count_nonzero(rows.any(axis=0))))
        self.values = values[kept]

    @classmethod
    def constant(cls, variables: Sequence[sympy.Symbol], value: Exact) -> Polynomial:
        return cls(variables, np.zeros((1, 0), dtype=mono.INDEX), np.array([value], dtype=object))

    @classmethod
    def variable(cls, variables: Sequence[sympy.Symbol], number: int) -> Polynomial:
        """The variable with this number, counted from 1."""
        return cls(variables, np.array([[number]], dtype=mono.INDEX), np.ones(1))

    @classmethod
    def sum(cls, variables: Sequence[sympy.Symbol], terms: Iterable[Polynomial]) -> Polynomial:
        """Add many polynomials in these variables at once."""
        parts = [cls.constant(variables, 0), *terms]
        width = max(part.degree for part in parts)
        rows = np.concatenate([mono.with_width(part.monomials, width) for part in parts])
        return cls(variables, rows, np.concatenate([part.exact_coefficients for part in parts]))

    @property
    def degree(self) -> int:
        """The total degree; 0 for any constant."""
        return int(self.monomials.shape[1])

    @functools.cached_property
    def coefficients(self) -> Floats:
        """The coefficients, each as the nearest float."""
        if self.values.dtype == object:
            return np.array([to_float(value) for value in self.values], dtype=float)
        return np.asarray(self.values, dtype=float)

    @property
    def exact_coefficients(self) -> Objects:
        return _as_objects(self.values)

    @property
    def is_zero(self) -> bool:
        return len(self.values) == 0

    def __call__(self, x: Any) -> Any:
        """The value at a point, or the values at rows of points."""
        return mono.evaluate(self.monomials, np.asarray(x, dtype=float)) @ self.coefficients

    def exact_value(self, point: Sequence[Exact]) -> Exact:
        padded = np.array([Fraction(1), *point], dtype=object)
        return simplified((self.exact_coefficients * padded[self.monomials].prod(axis=1)).sum())

    def __neg__(self) -> Polynomial:
        return Polynomial(self.variables, self.monomials, np.negative(self.values))

    def __add__(self, other: Polynomial | Exact) -> Polynomial:
        return Polynomial.sum(self.variables, [self, self._operand(other)])

    def __sub__(self, other: Polynomial | Exact) -> Polynomial:
        return self + -self._operand(other)

    def __rsub__(self, other: Exact) -> Polynomial:
        return -self + other

    def __mul__(self, other: Polynomial | Exact) -> Polynomial:
        other = self._operand(other)
        rows = mono.multiply(self.monomials[:, None], other.monomials[None])
        values = np.multiply.outer(self.exact_coefficients, other.exact_coefficients).ravel()
        return Polynomial(self.variables, rows.reshape(len(values), rows.shape[-1]), values)

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, exponent: int) -> Polynomial:
        power = Polynomial.constant(self.variables, 1)
        for _ in range(exponent):
            power = power * self
        return power

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Polynomial)
            and self.variables == other.variables
            and np.array_equal(self.monomials, other.monomials)
            and bool(np.all(self.values == other.values))
        )

    def __hash__(self) -> int:
        return hash((self.variables, self.monomials.tobytes()))

    def _operand(self, other: Polynomial | Exact) -> Polynomial:
        if not isinstance(other, Polynomial):
            return Polynomial.constant(self.variables, to_exact(other))
        if other.variables != self.variables:
            raise InputError("the polynomials are in different variables")
        return other


def _as_objects(values: Floats | Objects) -> Objects:
    if values.dtype == object:
        return np.asarray(values, dtype=object)
    return np.array([Fraction(value) for value in values.tolist()], dtype=object)
