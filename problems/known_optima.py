"""The small problems of known_optima.toml, for the tests and the tables."""

from __future__ import annotations

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sosbundle as sb


@dataclass(frozen=True)
class Case:
    name: str
    problem: sb.Problem
    on_sphere: bool
    optimum: float
    tight_order: int | None
    loose_bounds: dict[int, float]
    optimizers: int | None


def load_cases() -> list[Case]:
    text = Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")
    return [_case(name, entry) for name, entry in tomllib.loads(text).items()]


def _case(name: str, entry: dict[str, Any]) -> Case:
    sense = "min" if "minimize" in entry else "max"
    problem = sb.Problem(entry[f"{sense}imize"], entry.get("subject_to", ()), sense)
    if on_sphere := entry.get("on_sphere", False):
        problem = sb.Problem(problem.objective, [sb.sphere(problem.variables)], sense)
    loose_bounds = {int(order): bound for order, bound in entry.get("loose_bounds", {}).items()}
    return Case(
        name,
        problem,
        on_sphere,
        entry["optimum"],
        entry.get("tight_order"),
        loose_bounds,
        entry.get("optimizers"),
    )
