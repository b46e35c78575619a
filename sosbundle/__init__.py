"""Global polynomial optimisation with proved bounds.

>>> import sosbundle as sb
>>> result = sb.minimize_on_sphere("x^4 + y^4 + z^4")
>>> print(result.status, round(result.lower_bound, 9))
optimal 0.333333333
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from sosbundle.errors import (
    InputError,
    NotSOSError,
    SolverUnavailableError,
    SosbundleWarning,
    TooLargeError,
)

__version__ = "0.1.0"

# Each name is imported on first use, so that the command line and users of the SDP solver do not
# wait for SymPy.
_HOMES = {
    "api": (
        "maximize",
        "maximize_on_sphere",
        "minimize",
        "minimize_on_sphere",
        "relax",
        "solve",
        "solve_many",
    ),
    "formats.problem_files": ("read_problem",),
    "formats.sdp_files": ("read_sdp", "write_sdp"),
    "pipeline.decompose": ("sos_decompose",),
    "polynomials.polynomial": ("Polynomial",),
    "polynomials.problem": ("Problem",),
    "polynomials.sets": ("ball", "binary", "box", "simplex", "sphere"),
    "relaxation.relaxation": ("Relaxation",),
    "results.certificate": ("Certificate", "load_certificate"),
    "results.exact_certificate": ("ExactCertificate",),
    "results.result": ("Result",),
    "runtime.monitor": ("Iteration", "Status", "StopReason"),
    "sdp.options": ("BundleOptions",),
    "sdp.problem": ("SDP",),
    "sdp.result": ("SDPResult",),
    "sdp.solve": ("solve_sdp",),
}


def __getattr__(name: str) -> Any:
    if name == "gallery":
        return importlib.import_module("sosbundle.gallery")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"sosbundle.{home}"), name)
    raise AttributeError(f"module 'sosbundle' has no attribute {name!r}")
