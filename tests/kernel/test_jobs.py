"""Jobs that run behind their caller's back, and taps that several blocks share."""

import gc

import numpy as np
import pytest
from gnuradio.onebit import dsp
from gnuradio.onebit.dsp.equalizers.block_model import BlockModel
from gnuradio.onebit.dsp.equalizers.solvers import make_solver
from gnuradio.onebit.dsp.kernel import kernel
from links import make_link

LINK = make_link(800, 8)
CHANNEL, CELLS = dsp.Channel(LINK.taps, LINK.noise_variance), dsp.Adc().pack(LINK.samples)
BLOCKS = 130 * np.arange(5)[:, None] + [0, 10, 240]
ROTATIONS = 0.01 * np.arange(20.0).reshape(5, 2, 2)
TAPS = np.stack([LINK.taps, 1j * LINK.taps[::-1], LINK.taps[:, ::-1]]).astype(np.complex64)


def solver(backend="native", method="wfq", threads=1):
    return make_solver(CHANNEL, dsp.Options(method, LINK.points, backend=backend, threads=threads), 256)


@pytest.mark.parametrize("backend", ["native", "numpy"])
@pytest.mark.parametrize("owners", [[0, 0, 0, 0, 0], [0, 0, 0, 1, 1], [0, 0, 1, 1, 2]])
def test_blocks_share_taps_turned_by_the_first_of_them(backend, owners):
    shared = solver(backend, threads=2).solve(CELLS, BLOCKS, ROTATIONS, TAPS[: owners[-1] + 1])
    firsts = [owners.index(owner) for owner in owners]
    np.testing.assert_array_equal(
        shared[0], solver(backend).solve(CELLS, BLOCKS, ROTATIONS[firsts], TAPS[owners])[0]
    )


@pytest.mark.parametrize("sets", [0, 6])
def test_there_are_no_more_sets_of_taps_than_blocks(sets):
    with pytest.raises(ValueError, match="taps"):
        solver().solve(CELLS, BLOCKS, ROTATIONS, TAPS[[0] * sets])


@pytest.mark.parametrize("threads", [1, 3])
def test_jobs_overlap_and_outlive_their_arguments(threads):
    model, choices = BlockModel(CHANNEL, 256, True), [TAPS[:1], None, TAPS[1:2], TAPS, None]
    receiver = kernel.em(model, False)

    def start(taps):
        copies = CELLS.copy(), BLOCKS.copy(), ROTATIONS.copy(), None if taps is None else taps.copy()
        return receiver.start(*copies, model.gain, None, 8, 0, threads)

    start(TAPS)  # dropped, with nobody waiting for it
    pending = [start(taps) for taps in choices]
    receiver = None
    gc.collect()
    for job, taps in reversed(list(zip(pending, choices, strict=True))):
        alone = kernel.em(model, False).start(CELLS, BLOCKS, ROTATIONS, taps, model.gain, None, 8, 0, 1)
        np.testing.assert_array_equal(job.result()[0], alone.result()[0])
