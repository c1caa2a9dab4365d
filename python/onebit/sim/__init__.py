"""Monte Carlo sweeps of BER against Eb/N0, and their plots. Nothing here needs GNU Radio."""

from .paper import Reproduction, reproduce
from .receivers import RECEIVERS, Receiver
from .results import Point, SweepResult
from .runner import sweep

__all__ = ["RECEIVERS", "Point", "Receiver", "Reproduction", "SweepResult", "reproduce", "sweep"]
