"""Chooses the receiver that solves a block."""

from .channel import Channel
from .model import BlockModel, Receiver
from .native import NativeReceiver
from .options import Options


def make_receiver(channel: Channel, options: Options, length: int) -> Receiver:
    block = BlockModel(channel, length, options.edge_guard)
    if options.backend == "native":
        return NativeReceiver(block, options)
    from . import reference  # SciPy takes a third of a second to load

    return (reference.EpReference if options.method == "ep" else reference.EmReference)(block, options)
