"""Arrays in, arrays out. Nothing here needs GNU Radio."""

from .channel import Channel
from .constellations import (
    CONSTELLATIONS,
    bit_errors,
    bit_llrs,
    bits_per_symbol,
    constellation_points,
    decide,
    label_bits,
)
from .genie import genie_decisions
from .options import METHODS, Options
from .profiles import PROFILES, draw_taps, noise_variance_at, power_profile
from .propagation import add_noise, convolve
from .signs import inverse_mills, quantize
from .stream import Estimates, StreamEqualizer, equalize, equalize_soft

__all__ = [
    "CONSTELLATIONS",
    "METHODS",
    "PROFILES",
    "Channel",
    "Estimates",
    "Options",
    "StreamEqualizer",
    "add_noise",
    "bit_errors",
    "bit_llrs",
    "bits_per_symbol",
    "constellation_points",
    "convolve",
    "decide",
    "draw_taps",
    "equalize",
    "equalize_soft",
    "genie_decisions",
    "inverse_mills",
    "label_bits",
    "noise_variance_at",
    "power_profile",
    "quantize",
]
