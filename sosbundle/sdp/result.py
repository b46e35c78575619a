"""The answer to a semidefinite program."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sosbundle.arrays import Floats
from sosbundle.runtime.monitor import Iteration, Status, StopReason
from sosbundle.runtime.numerals import finite_or_none
from sosbundle.runtime.steps import CountsSteps, describe_steps
from sosbundle.sdp.solution import Residuals

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class SDPResult(CountsSteps):
    """What `solve_sdp` found. The symbols are those of `SDP`.

    Attributes
    ----------
    X, Z : list of ndarray
        A matrix for each block, or a vector for a diagonal block.
    free, y : ndarray
        The free scalars, and the multipliers of the constraints.
    value : float
        The optimal value in the source's own sign convention. It is the objective of the side that
        is nearer to feasible, and infinite if the program is infeasible or unbounded.
    residuals : Residuals
        The named tuple (eta1, …, eta5), computed from the fields above.
    status : Status
        "optimal": every residual is within `tol`. "bound": one side is feasible to rounding error,
        so `value` bounds the optimum. "infeasible": y is a ray, with b·y = 1 and Z = −A*(y) ⪰ 0.
        "unbounded": the program is feasible, and (X, free) is a ray of cost −1. Else "unknown".
    stop_reason : StopReason
    solver : str
        The solver that gave this answer.
    history : list of Iteration
    """

    X: list[Floats]
    free: Floats
    y: Floats
    Z: list[Floats]
    value: float
    residuals: Residuals
    status: Status
    stop_reason: StopReason
    solver: str
    history: list[Iteration]

    @property
    def success(self) -> bool:
        return self.status == Status.OPTIMAL

    def plot(self) -> Figure:
        """The cost and the residuals by iteration, as a Matplotlib figure."""
        from sosbundle.runtime.plots import plot_history

        return plot_history(self.history)

    def format_value(self) -> str:
        """`value` to ten digits; but a bound with all of them, since rounding could break it."""
        return repr(float(self.value)) if self.status == Status.BOUND else f"{self.value:.10g}"

    def to_dict(self) -> dict[str, Any]:
        """The scalar fields, as strict JSON takes them: None for an infinity."""
        etas = self.residuals._asdict()
        return {
            "status": str(self.status),
            "stop_reason": str(self.stop_reason),
            "success": self.success,
            "value": finite_or_none(self.value),
            "residuals": {name: finite_or_none(eta) for name, eta in etas.items()},
            "solver": self.solver,
            "nit": self.nit,
            "steps": self.steps,
        }

    def __repr__(self) -> str:
        return (
            f"<SDPResult: {self.status}, value {self.format_value()}, largest residual "
            f"{max(self.residuals):.1e}; {describe_steps(self.steps)}, {self.stop_reason}>"
        )
