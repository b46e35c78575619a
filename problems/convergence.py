"""What the paper's two SDP experiments share: runs of the published method, and their plot."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import sosbundle as sb
from problems.measure import timed
from sosbundle.arrays import Floats

Setting = tuple[str, int, int]  # the solver, r_past, r_current
Figures = tuple[float, float, float, float]  # the published values of MEASURES

MEASURES = ("cone", "affine", "dual gap", "cost gap")
PUBLISHED_ITERATIONS, QUICK_ITERATIONS = 300, 100
TOLERANCE = 1e-8  # past this the cost gap is at rounding level, and the run may end early


@dataclass(frozen=True, eq=False)
class Run:
    instance: str
    setting: Setting
    result: sb.SDPResult
    seconds: float
    optimum: float

    @classmethod
    def published(
        cls, name: str, sdp: sb.SDP, optimum: float, setting: Setting, rho: float, iterations: int
    ) -> Run:
        solver, r_past, r_current = setting
        options = sb.BundleOptions.paper(r_past, r_current, rho, beta=0.4, m_r=0.7)
        result, seconds = timed(
            lambda: sb.solve_sdp(
                sdp, solver=solver, options=options, max_iter=iterations, tol=TOLERANCE
            )
        )
        return cls(name, setting, result, seconds, optimum)

    @property
    def cost_gaps(self) -> Floats:
        costs = np.array([iteration.cost for iteration in self.result.history])
        return np.abs(costs - self.optimum) / (abs(self.optimum) or 1.0)

    @property
    def label(self) -> str:
        return f"{self.setting[0].upper()} {self.setting[1:]}"

    def row(self, published: Figures | None) -> dict[str, object]:
        eta = self.result.residuals
        cone, affine = max(eta.eta2, eta.eta4), max(eta.eta1, eta.eta3)
        ours = cone, affine, eta.eta5, float(self.cost_gaps[-1])
        row: dict[str, object] = {"instance": self.instance, "method": self.label}
        for index, measure in enumerate(MEASURES):
            row[measure] = ours[index]
            if published:
                row[f"{measure} (paper)"] = published[index]
        return row | {"iterations": self.result.nit, "seconds": self.seconds}


def add_shared_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--iterations", type=_positive, help="300 at the paper's sizes, else 100")
    parser.add_argument("--solver", choices=("sbmp", "sbmd"), help="run only this method's rows")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="save the convergence plot here")


def iterations_for(args: argparse.Namespace, is_published: bool) -> int:
    return args.iterations or (PUBLISHED_ITERATIONS if is_published else QUICK_ITERATIONS)


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be at least 1, not {text}")
    return int(text)


def save_plot(runs: list[Run], path: Path | None) -> None:
    """The cost gap by iteration, in one panel for each instance."""
    if path is None:
        return
    from matplotlib.figure import Figure

    instances = list(dict.fromkeys(run.instance for run in runs))
    figure = Figure(figsize=(5.5 * len(instances), 4), layout="constrained")
    for axes, instance in zip(
        figure.subplots(1, len(instances), squeeze=False)[0], instances, strict=True
    ):
        for run in (run for run in runs if run.instance == instance):
            gaps, style = run.cost_gaps.clip(min=1e-16), "-" if run.setting[0] == "sbmp" else "--"
            axes.semilogy(np.arange(1, len(gaps) + 1), gaps, style, label=run.label)
        axes.set(title=instance, xlabel="iteration", ylabel="relative cost gap")
        axes.legend(fontsize="small")
    figure.savefig(path, dpi=110)
