"""The receivers in the C++ kernel."""

import numpy as np

from . import checks, model
from .ep_tuning import ep_tuning
from .kernel import kernel
from .options import Options, available_cores


class NativeReceiver:
    def __init__(self, block: model.BlockModel, options: Options) -> None:
        channel = kernel.BlockChannel(block.taps, block.edge_variance, block.length)
        if options.method == "ep":
            points = [] if options.points is None else options.points.tolist()
            self._receiver = kernel.ep(
                channel,
                block.signal_power,
                block.noise_variance,
                points,
                ep_tuning(block.taps, options.points),
            )
        else:
            guess = block.first_guess(options)
            self._receiver = kernel.em(channel, *guess, block.noise_variance, block.ridge)
        self._options = options
        self._threads = min(options.threads or available_cores(), checks.MAX_TABLE_SIZE // block.working_size)

    def solve(
        self, signs: np.ndarray, blocks: np.ndarray, rotations: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        options = self._options
        return self._receiver.solve(
            signs, blocks, rotations, options.iteration_limit, options.tolerance, self._threads
        )
