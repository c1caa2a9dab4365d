"""Arrays in, arrays out. Nothing here needs GNU Radio."""

from .channel import Channel
from .complexity import frequency_domain_multiplications, time_domain_multiplications
from .constellations import (
    CONSTELLATIONS,
    bit_errors,
    bit_llrs,
    bits_per_symbol,
    constellation_points,
    decide,
    label_bits,
)
from .emulator import ChannelEmulator
from .estimation import ChannelEstimator, estimate_channel
from .exact import ExactEstimate, equalize_exact, equalize_unquantized
from .frame_receiver import FrameReceiver, Payload, receive
from .frames import FrameBuilder, build_frames
from .genie import genie_decisions
from .options import METHODS, Options
from .profiles import PROFILES, draw_taps, noise_variance_at, power_profile
from .propagation import add_noise, convolve
from .randomness import RandomLabels, make_pilots
from .signs import inverse_mills, quantize
from .stream import Estimates, StreamEqualizer, equalize, equalize_soft
from .synchronizer import Frame, FrameSynchronizer

__all__ = [
    "CONSTELLATIONS",
    "METHODS",
    "PROFILES",
    "Channel",
    "ChannelEmulator",
    "ChannelEstimator",
    "Estimates",
    "ExactEstimate",
    "Frame",
    "FrameBuilder",
    "FrameReceiver",
    "FrameSynchronizer",
    "Options",
    "Payload",
    "RandomLabels",
    "StreamEqualizer",
    "add_noise",
    "bit_errors",
    "bit_llrs",
    "bits_per_symbol",
    "build_frames",
    "constellation_points",
    "convolve",
    "decide",
    "draw_taps",
    "equalize",
    "equalize_exact",
    "equalize_soft",
    "equalize_unquantized",
    "estimate_channel",
    "frequency_domain_multiplications",
    "genie_decisions",
    "inverse_mills",
    "label_bits",
    "make_pilots",
    "noise_variance_at",
    "power_profile",
    "quantize",
    "receive",
    "time_domain_multiplications",
]
