"""SymPy expressions, read by walking them once. Nothing is handed to `sympy.expand`."""

from __future__ import annotations

import sympy

from sosbundle.errors import InputError
from sosbundle.polynomials import expression
from sosbundle.polynomials.exact import to_exact
from sosbundle.polynomials.expression import Term
from sosbundle.polynomials.limits import quoted, require_nesting
from sosbundle.polynomials.variables import Scope, is_variable


def read_sympy(source: sympy.Basic, scope: Scope) -> list[Term]:
    """The terms of an expression or a `Poly`."""
    if isinstance(source, sympy.MatrixBase | sympy.MatrixExpr):
        if source.shape != (1, 1):
            raise InputError(f"a polynomial is a scalar, not a matrix of shape {source.shape}")
        source = source[0, 0]
    reader = _Reader(scope)
    if isinstance(source, sympy.Poly):
        return reader.terms_of_poly(source)
    if not isinstance(source, sympy.Expr):
        raise InputError(f"a polynomial was expected, not {quoted(source)}")
    return reader.terms(source, 0)


class _Reader:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        # By identity, since hashing is slow in SymPy. A node is kept so that its id stays its own.
        self._seen: dict[int, tuple[Term, sympy.Expr]] = {}

    def terms_of_poly(self, poly: sympy.Poly) -> list[Term]:
        if poly.domain.is_FiniteField:
            raise InputError(f"the coefficients must be real numbers, not in {poly.domain}")
        generators = [self._factor(generator, 0) for generator in poly.gens]
        terms = []
        for exponents, coefficient in poly.as_dict().items():
            pairs = zip(generators, exponents, strict=True)
            powers = [expression.power(base, Term(times)) for base, times in pairs if times]
            terms.append(expression.product([self._factor(coefficient, 0), *powers]))
        return terms

    def terms(self, node: sympy.Expr, depth: int) -> list[Term]:
        return [self._product(term, depth) for term in sympy.Add.make_args(node)]

    def _product(self, node: sympy.Expr, depth: int) -> Term:
        if not node.is_Mul:
            return self._factor(node, depth)
        first, *rest = factors = node.args
        if first.is_Number:
            return expression.product([self._factor(f, depth) for f in rest], to_exact(first))
        return expression.product([self._factor(factor, depth) for factor in factors])

    def _factor(self, node: sympy.Expr, depth: int) -> Term:
        if (seen := self._seen.get(id(node))) is None:
            seen = self._seen[id(node)] = self._new_factor(node, depth), node
        return seen[0]

    def _new_factor(self, node: sympy.Expr, depth: int) -> Term:
        require_nesting(depth)
        if is_variable(node):
            if not node.is_commutative or node.is_real is False:
                raise InputError(f"the variable {node} must be a real number")
            return Term(names=(self._scope.add(node),))
        if node.is_Add or node.is_Mul:
            return expression.bracket(self.terms(node, depth + 1))
        if node.is_Pow:
            base = self._factor(node.base, depth + node.base.is_Pow)
            exponent = self._factor(node.exp, depth + 1)
            try:
                return expression.power(base, exponent)
            except InputError as error:
                raise type(error)(f"{quoted(node)}: {error}") from None
        if isinstance(node, sympy.Sum | sympy.Product | sympy.Derivative | sympy.Integral):
            raise InputError(f"{quoted(node)} is unevaluated; call .doit() on the expression")
        if node.free_symbols:
            raise InputError(f"{quoted(node)} is not a polynomial in its variables")
        return Term(to_exact(node))
