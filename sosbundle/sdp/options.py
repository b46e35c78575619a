"""The settings of the bundle method."""

from __future__ import annotations

import dataclasses
import difflib
import math
import numbers
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from sosbundle.errors import InputError

MASTERS = ("native", "clarabel", "mosek")


@dataclass(frozen=True, kw_only=True)
class BundleOptions:
    """Settings for SBMP and SBMD. `None` means "chosen as the run goes".

    Attributes
    ----------
    r_past : int, optional
        How many directions of the last master solution stay in the bundle.
    r_current : int, optional
        How many eigenvectors of each candidate join the bundle.
    rho : float, optional
        The penalty on the most negative eigenvalue. It must exceed the trace of a solution of
        the other side: of Z for SBMP, of X for SBMD.
    alpha : float, optional
        The first proximal weight.
    beta : float
        The share of the predicted decrease that makes a step a descent step.
    master : {"native", "clarabel", "mosek"}
        What solves the master problem.
    m_l, m_r : float
        The shares of the predicted decrease below which α may rise, and above which it falls.
    n_min : int, optional
        How many null steps in a row it takes before α may rise.
    alpha_min, alpha_max : float, optional
        The bounds on α.
    published : bool
        Run the algorithm as published, with none of the additions. See `paper`.
    """

    r_past: int | None = None
    r_current: int | None = None
    rho: float | None = None
    alpha: float | None = None
    beta: float = 0.1
    master: str = "native"
    m_l: float = 0.1
    m_r: float = 0.8
    n_min: int | None = None
    alpha_min: float | None = None
    alpha_max: float | None = None
    published: bool = False

    def __post_init__(self) -> None:
        for name, least in (("r_past", 0), ("r_current", 1), ("n_min", 0)):
            if getattr(self, name) is not None or self.published:
                require_count(name, getattr(self, name), least)
        for name in ("rho", "alpha", "alpha_min", "alpha_max"):
            if getattr(self, name) is not None:
                require_positive(name, getattr(self, name))
        for name in ("m_l", "beta", "m_r"):
            require_positive(name, getattr(self, name))
        if not self.m_l <= self.beta < self.m_r < 1:
            raise InputError(
                "The step rule needs m_l <= beta < m_r < 1, "
                f"not m_l={self.m_l!r}, beta={self.beta!r}, m_r={self.m_r!r}."
            )
        if (self.alpha_min or 0) > (self.alpha_max or math.inf):
            raise InputError(f"alpha_min={self.alpha_min!r} exceeds alpha_max={self.alpha_max!r}.")
        require_choice("master", self.master, MASTERS)

    @classmethod
    def paper(
        cls, r_past: int = 0, r_current: int = 3, rho: float | None = None, **others: Any
    ) -> BundleOptions:
        """The algorithm of Liao, Ding and Zheng (arXiv:2307.07651), with their parameters.

        The bundle has a fixed size, the master problem and the eigenvectors are exact, the run
        starts from X = I or y = 0, and α follows the published rule. The paper tunes β for each
        class of problem, and gives none for its quartics. The default is 0.02: with the 0.4 of its
        other experiments, a large sum-of-squares program takes almost only null steps.

        Parameters
        ----------
        r_past, r_current : int
            The size of the bundle.
        rho : float, optional
            The penalty. By default 2τ + 2, where τ is the known trace of the other side.
        **others
            Any other field, such as `beta` or `master`.
        """
        require_names("BundleOptions", others, [field.name for field in dataclasses.fields(cls)])
        published: dict[str, Any] = {
            "alpha": 1.0,
            "beta": 0.02,
            "m_l": 0.001,
            "m_r": 0.7,
            "n_min": 10,
            "alpha_min": 1e-5,
            "alpha_max": 100.0,
            "published": True,
        }
        return cls(r_past=r_past, r_current=r_current, rho=rho, **published | others)


def require_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be an integer of at least {least}, not {value!r}.")


def require_positive(name: str, value: object) -> None:
    if not is_real(value) or not 0 < value < math.inf:  # type: ignore[operator]
        raise InputError(f"{name} must be a positive number, not {value!r}.")


def is_real(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def require_names(what: str, given: Collection[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"It has: {', '.join(known)}."
            raise InputError(f"{what} has no setting {name!r}. {hint}")
