"""Products of constraints as further facts.

On an unbounded set Putinar's form can fail at every order for want of them: it has no proof that
xy ≥ 0 where x ≥ 0 and y ≥ 0.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from sosbundle.polynomials.domain import Domain
from sosbundle.polynomials.problem import Problem
from sosbundle.relaxation.ledger import Ledger

MOST_PRODUCTS = 66


def enter_products(ledger: Ledger, degree: int) -> list[int]:
    """The products of two or three inequalities up to this degree, if they are few, as facts."""
    inequalities, chosen = ledger.problem.inequalities, list[tuple[int, ...]]()
    usable = [number for number, g in enumerate(inequalities) if 0 < g.degree < degree]
    for size in (2, 3):
        groups = itertools.combinations(usable if size <= degree else (), size)
        fitting = (c for c in groups if sum(inequalities[k].degree for k in c) <= degree)
        more = list(itertools.islice(fitting, MOST_PRODUCTS + 1))
        if not more or len(chosen) + len(more) > MOST_PRODUCTS:
            break
        chosen += more
    products = (math.prod((inequalities[k] for k in c), start=ledger.one) for c in chosen)
    return [
        ledger.prove(product, [ledger.product(Fraction(1), *group)])
        for product, group in zip(products, chosen, strict=True)
    ]


def strengthenings(
    problem: Problem, order: int, domain: Domain, localizers: Sequence[int]
) -> Iterator[tuple[Domain, Sequence[int]]]:
    """The domain and localisers as they are; then, on an unbounded domain, with the products."""
    yield domain, localizers
    ledger = Ledger(problem, domain.lemmas)
    if not domain.is_bounded(problem) and (products := enter_products(ledger, 2 * order)):
        yield replace(domain, lemmas=tuple(ledger.lemmas)), [*localizers, *products]
