"""A bound, together with the problem that it is about and the data that proves it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

from sosbundle.polynomials.exact import float_below
from sosbundle.polynomials.identity import RationalProof
from sosbundle.polynomials.polynomial import Polynomial
from sosbundle.polynomials.problem import Problem
from sosbundle.results.checker import proved_bound
from sosbundle.results.gram_proof import GramProof


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """A proof of a bound on a problem's optimum."""

    problem: Problem
    bound: float
    proof: GramProof | RationalProof

    def verify(self) -> bool:
        """Check the proof again, from the certificate's own data alone."""
        claim = self.bound if self.problem.sense == "min" else -self.bound
        if claim != math.inf:
            proved = _lower_bound(self.problem.minimand, self.problem, self.proof)
            if proved is not None and proved >= claim:
                return True
        return not math.isnan(claim) and certify_infeasible(self.problem, self.proof) is not None


def certify(problem: Problem, proof: GramProof | RationalProof) -> Certificate | None:
    """The certificate of whatever bound the proof shows for the problem's minimand, if any."""
    proved = _lower_bound(problem.minimand, problem, proof)
    return None if proved is None else _certificate(problem, float_below(proved), proof)


def certify_infeasible(problem: Problem, proof: GramProof | RationalProof) -> Certificate | None:
    """The certificate that no point is feasible, if the proof shows that 0 > 0 at every one."""
    proved = _lower_bound(Polynomial.constant(problem.variables, 0), problem, proof)
    return None if proved is None or proved <= 0 else _certificate(problem, math.inf, proof)


def _certificate(problem: Problem, lower: float, proof: GramProof | RationalProof) -> Certificate:
    return Certificate(problem, lower if problem.sense == "min" else 0.0 - lower, proof)


def _lower_bound(
    f: Polynomial, problem: Problem, proof: GramProof | RationalProof
) -> Fraction | None:
    if isinstance(proof, GramProof):
        return proved_bound(f, problem, proof)
    return Fraction(proof.level) if proof.proves(f, problem) else None
