"""Chooses the receiver that solves a block."""

from .channel import Channel
from .model import BlockModel, Receiver
from .native import NativeReceiver
from .options import Options


def make_receiver(channel: Channel, options: Options, length: int) -> Receiver:
    block = BlockModel(channel, length, options.edge_guard)
    if options.backend == "native":
        return NativeReceiver(block, options)
    from .reference import EmReference  # here, since SciPy takes a third of a second to load
    from .reference_ep import EpReference

    return (EpReference if options.method == "ep" else EmReference)(block, options)
