"""The helper threads that the kernel keeps between calls."""

import multiprocessing
import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio.onebit import dsp
from links import make_link

LINK = make_link(2000, 8)


def equalized(threads):
    options = dict(method="ep", constellation=LINK.points, block_length=256, threads=threads)
    return dsp.equalize(LINK.samples, LINK.taps, LINK.noise_variance, **options)


def test_callers_on_many_threads_do_not_disturb_each_other():
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(equalized, [2, 3, 4, 1] * 3):
            np.testing.assert_array_equal(found, equalized(1))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_starts_helpers_of_its_own():
    wanted = equalized(3)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(equalized, [3]).get(60), wanted)


@pytest.mark.timeout(60)
@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="threads are counted in /proc")
def test_idle_helpers_end():
    equalized(1)
    before = set(os.listdir("/proc/self/task"))
    with ThreadPoolExecutor(1) as pool:
        pool.submit(equalized, 5).result()
    for _ in range(500):
        if not (left := set(os.listdir("/proc/self/task")) - before):
            break
        time.sleep(0.02)
    assert not left
