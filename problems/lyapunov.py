"""A quartic Lyapunov function for a random cubic field, with its proof, beside Drake."""

from __future__ import annotations

import argparse
import importlib.util
import math
from typing import Any

import numpy as np
import sympy

import sosbundle as sb
from problems import measure
from problems.report import publish

COUPLING = 0.3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--states", type=int, nargs="+", default=[4, 6, 8])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--odd", action="store_true", help="a field without quadratic terms")
    parser.add_argument("--no-peer", action="store_true", help="leave out Drake")


def run(args: argparse.Namespace) -> None:
    if not args.no_peer and importlib.util.find_spec("pydrake") is None:
        raise sb.SolverUnavailableError("Drake is not installed; run: pip install drake")
    measure.warm_up()
    _program(np.zeros((2, 3))).solve()
    publish([_row(count, args) for count in args.states], args.json)


def _row(count: int, args: argparse.Namespace) -> dict[str, Any]:
    couplings = np.random.default_rng(args.seed).uniform(-COUPLING, COUPLING, (count, 3)).round(2)
    couplings[:, 1] *= not args.odd
    sympy.core.cache.clear_cache()
    program, building = measure.timed(lambda: _program(couplings))
    result, solving = measure.timed(program.solve)
    row = {"states": count, "status": str(result.status), "building": building, "solving": solving}
    if args.no_peer:
        return row
    (solver, outcome), seconds = measure.timed(lambda: _by_drake(couplings))
    ratio = seconds / (building + solving)
    return row | {"drake solver": solver, "outcome": outcome, "drake": seconds, "ratio": ratio}


def _field(x: Any, couplings: Any) -> list[Any]:
    """Each state decays, and is driven by terms of degree 1 to 3 in those before it."""
    return [
        -x[i]
        - x[i] ** 3
        + sum(
            c * math.prod(x[(i - j) % len(x)] for j in range(1, degree + 1))
            for degree, c in enumerate(row, 1)
        )
        for i, row in enumerate(couplings.tolist())
    ]


def _program(couplings: Any) -> sb.SOSProgram:
    program = sb.SOSProgram(x := sympy.symbols(f"x1:{len(couplings) + 1}"))
    V = program.polynomial(4, min_degree=2)
    program.sos(V - sum(state**2 for state in x))
    program.sos(-sum(V.diff(s) * rate for s, rate in zip(x, _field(x, couplings), strict=True)))
    return program


def _by_drake(couplings: Any) -> tuple[str, str]:
    """The same program, on Drake's own choice of solver. Its answer proves nothing."""
    from pydrake import solvers, symbolic

    program = solvers.MathematicalProgram()
    x = program.NewIndeterminates(len(couplings))
    states = symbolic.Variables(x)
    basis = [m for m in symbolic.MonomialBasis(states, 4) if m.total_degree() >= 2]
    V = symbolic.Polynomial(
        dict(
            zip(
                basis,
                map(symbolic.Expression, program.NewContinuousVariables(len(basis))),
                strict=True,
            )
        )
    )
    field = [symbolic.Polynomial(rate, states) for rate in _field(x, couplings)]
    program.AddSosConstraint(V - symbolic.Polynomial(x @ x))
    program.AddSosConstraint(-(V.Jacobian(x) @ np.array(field)))
    result = solvers.Solve(program)
    return result.get_solver_id().name(), result.get_solution_result().name
