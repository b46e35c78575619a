"""An ansatz split by the changes of sign that leave it as it is. The bound stays the same."""

from __future__ import annotations

from dataclasses import replace

from sosbundle.relaxation.ansatz import ONE, GramTerm, Template, on_each_identity
from sosbundle.relaxation.structure.symmetry import SignSymmetry


@on_each_identity
def split_by_symmetry(identity: Template) -> Template:
    symmetry = identity.scaled.symmetry
    is_problems_own = all(q is ONE for q in identity.unknowns.values()) and all(
        term.combinations is None and term.components is None for term in identity.terms
    )
    if not symmetry.generators or not is_problems_own:
        return identity
    return split_template(identity, symmetry)


def split_template(identity: Template, symmetry: SignSymmetry) -> Template:
    """Its terms must be on monomials, and all its polynomials fixed by the symmetry."""
    terms = (part for term in identity.terms for part in _parts(term, symmetry))
    ideal = (replace(t, monomials=t.monomials[symmetry.fixes(t.monomials)]) for t in identity.ideal)
    return replace(identity, terms=tuple(terms), ideal=tuple(ideal))


def _parts(term: GramTerm, symmetry: SignSymmetry) -> list[GramTerm]:
    if not symmetry.characters(term.basis).any():
        return [term]
    return [term.part(places) for places in symmetry.split(term.basis)]
