"""A problem as it stands in a certificate file (docs/certificate-files.md)."""

from __future__ import annotations

from collections import Counter

import sympy

from sosbundle.errors import InputError
from sosbundle.polynomials import monomials as mono
from sosbundle.polynomials.problem import Problem
from sosbundle.polynomials.variables import Variables
from sosbundle.proofs.files.numbers import Json, expect, malformed
from sosbundle.proofs.files.proof_parts import ProofReader, write_polynomial


def write_problem(problem: Problem) -> Json:
    return {
        "sense": problem.sense,
        "variables": write_variables(problem.variables),
        "objective": write_polynomial(problem.objective),
        "inequalities": [write_polynomial(g) for g in problem.inequalities],
        "equalities": [write_polynomial(h) for h in problem.equalities],
    }


def read_problem_entry(data: Json, version: int) -> Problem:
    sense = read_sense(expect(data, dict, "a problem")["sense"])
    reader = ProofReader(read_variables(data["variables"]), version)
    return Problem.from_polynomials(
        reader.polynomial(data["objective"]),
        reader.polynomials(data["inequalities"]),
        reader.polynomials(data["equalities"]),
        sense,
    )


def read_sense(data: Json) -> str:
    if data not in ("min", "max"):
        raise malformed(data, 'the sense "min" or "max"')
    return str(data)


def write_variables(variables: Variables) -> Json:
    return [*map(_write_variable, variables)]


def _write_variable(variable: sympy.Symbol) -> Json:
    name = str(getattr(variable, "name", variable))
    if not isinstance(variable, sympy.Symbol) or variable.assumptions0 == {"commutative": True}:
        return name
    return {"name": name, "assumptions": dict(sorted(variable.assumptions0.items()))}


def read_variables(data: Json) -> Variables:
    if len(expect(data, list, "a list of variables")) > mono.MOST_VARIABLES:
        raise InputError(f"it has {len(data)} variables")
    symbols = []
    for entry in data:
        entry = entry if isinstance(entry, dict) else {"name": entry, "assumptions": {}}
        assumptions = expect(entry["assumptions"], dict, "a variable's assumptions")
        if not all(type(v) is bool and k not in ("name", "cls") for k, v in assumptions.items()):
            raise malformed(assumptions, "a variable's assumptions")
        symbols.append(sympy.Symbol(expect(entry["name"], str, "a variable's name"), **assumptions))
    # Dummy symbols may share a name, and must stay distinct.
    counts = Counter(symbols)
    return tuple(symbol if counts[symbol] == 1 else symbol.as_dummy() for symbol in symbols)
