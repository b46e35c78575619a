"""A root or a norm that is only compared with constants needs no variable: |z| ≤ 2 is |z|² ≤ 4."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from sosbundle.polynomials.extension import Definition
from sosbundle.polynomials.polynomial import Polynomial
from sosbundle.polynomials.reading.functions import Operation
from sosbundle.polynomials.reals import Exact, sign
from sosbundle.polynomials.rewriting import solved_for
from sosbundle.proofs.lifting.draft import Draft
from sosbundle.proofs.lifting.matrices import as_squares


def without_thresholds(draft: Draft) -> Draft:
    gone = set[int]()
    for number, definition in reversed([*draft.extension.numbered()]):
        later = (p for k, d in draft.extension.numbered() if k not in gone for p in d.arguments)
        elsewhere = (draft.minimand, *draft.extension.entries(), *later)
        constraints = (*draft.inequalities, *draft.equalities, *draft.strict)
        if (
            definition.operation in (Operation.ROOT, Operation.NORM)
            and not any(number in p.monomials for p in elsewhere)
            and all(_threshold(p, number) is not None for p in constraints if number in p.monomials)
        ):
            gone.add(number)
            is_partial = definition.operation is Operation.ROOT and not as_squares(
                definition.radicand
            )
            domain = (definition.radicand,) if is_partial else ()
            draft = replace(
                draft,
                inequalities=(*_rewritten(draft.inequalities, number, definition), *domain),
                equalities=_rewritten(draft.equalities, number, definition, are_equalities=True),
                strict=_rewritten(draft.strict, number, definition),
            )
    return draft.without(gone)


def _threshold(p: Polynomial, number: int) -> Exact | None:
    """The c ≥ 0 for which p is a multiple of w − c."""
    if (q := solved_for(p, number)) is None or q.degree:
        return None
    return c if sign(c := q.exact_coefficients.sum()) >= 0 else None


def _rewritten(
    group: Iterable[Polynomial],
    number: int,
    definition: Definition,
    *,
    are_equalities: bool = False,
) -> tuple[Polynomial, ...]:
    new = list[Polynomial]()
    is_absolute = definition.operation is Operation.NORM and len(definition.arguments) == 1
    for p in group:
        if (c := _threshold(p, number)) is None:
            new.append(p)
        elif (slope := sign(p.exact_coefficients[-1])) < 0 and is_absolute and not are_equalities:
            new += [c - definition.arguments[0], definition.arguments[0] + c]
        else:
            new.append((definition.radicand - c**definition.index) * slope)
    return tuple(new)
