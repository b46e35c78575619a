"""The spectral bundle method, for the primal side of a program (SBMP) or its dual side (SBMD)."""

from sosbundle.sdp.bundle.loop import State, bundle_steps
from sosbundle.sdp.bundle.master import Point
from sosbundle.sdp.bundle.rules import Stall
from sosbundle.sdp.bundle.sides import DualSide, PrimalSide, Side

__all__ = ["DualSide", "Point", "PrimalSide", "Side", "Stall", "State", "bundle_steps"]
