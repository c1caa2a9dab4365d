"""Frames of unknown length in a row: the quick search must lose none that the thorough one finds."""

import numpy as np
import pytest
from gnuradio.onebit import dsp
from gnuradio.onebit.dsp.sync.detection import PilotDetector
from gnuradio.onebit.dsp.sync.lookout import Lookout
from links import gaussian

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PILOTS, POINTS, TAPS = dsp.make_pilots(2), dsp.constellation_points("qpsk"), 32


def channel(seed, delays=(0, 3, 9, 20), powers=(1, 1, 0.5, 0.3)):
    taps = np.zeros((32, 2, TAPS), complex)
    taps[..., delays] = gaussian(np.random.default_rng(seed), 32, 2, len(delays)) * np.sqrt(powers)
    return taps / np.sqrt(2 * np.sum(powers))


def on_the_air(*frames, interferer=0):
    """Each frame is (payload length, taps, carrier). Returns the samples and each payload's labels."""
    generator = np.random.default_rng(0)
    labels = [generator.integers(4, size=(length, 2)) for length, _, _ in frames]
    total = sum(len(each) + len(PILOTS) for each in labels) + 300
    samples, first = 0.4 * gaussian(generator, total, 32), 100
    samples += interferer * gaussian(generator, total, 1) * gaussian(generator, 1, 32)
    for each, (_, taps, carrier) in zip(labels, frames, strict=True):
        heard = dsp.convolve(np.r_[PILOTS, POINTS[each], np.zeros((TAPS, 2))], taps)
        rows = np.arange(first, first + len(heard))
        samples[rows] += heard * np.exp(2j * np.pi * carrier * rows)[:, None]
        first += len(PILOTS) + len(each)
    return samples.astype(np.complex64), labels


def receiver(**options):
    return dsp.FrameReceiver(32, PILOTS, TAPS, None, 0.003, method="ep", constellation="qpsk", **options)


def receive(samples):
    return dsp.receive(samples, PILOTS, TAPS, None, 0.003, method="ep", constellation="qpsk")


@pytest.fixture
def examined(monkeypatch):
    rows, examine = [], PilotDetector._examine
    monkeypatch.setattr(PilotDetector, "_examine", lambda *given: rows.append(given[2]) or examine(*given))
    return rows


@pytest.mark.parametrize(
    "taps", [channel(1), channel(2, [0], [1]), channel(3, [0, 25], [0.3, 1])], ids=["paths", "flat", "late"]
)
def test_frames_on_one_channel_are_cut_exactly_and_only_the_first_is_examined(taps, examined):
    # Some begin where one span of the search meets the next.
    lengths = [9000, 300, *range(7040, 7200, 20), 16_000]
    samples, labels = on_the_air(*[(length, taps, 0.001) for length in lengths])
    payloads = receive(samples)
    assert [len(each.symbols) for each in payloads[:-1]] == lengths[:-1]
    for payload, sent in zip(payloads, labels, strict=True):
        assert np.mean(dsp.decide(payload.symbols[: len(sent)], "qpsk") != sent) < 1e-3
    assert len(examined) == 1


@pytest.mark.parametrize(
    "between",
    [
        (0.4 * channel(2), 0.001),
        (channel(2), 0.001),
        (0.4 * channel(1), 0.001),
        (channel(1), -0.002),
        (channel(1) * np.array([[1j], [1]]), 0.001),
        (np.roll(channel(1), 8, axis=2), 0.001),
    ],
    ids=["weak", "elsewhere", "faded", "another carrier", "turned", "later"],
)
@pytest.mark.parametrize("interferer", [0, 0.7])
def test_a_short_frame_unlike_its_neighbours_is_found(between, interferer, monkeypatch):
    usual = 9000, channel(1), 0.001
    samples, labels = on_the_air(usual, (400, *between), usual, usual, interferer=interferer)
    quick = receive(samples)
    monkeypatch.setattr(Lookout, "search", lambda *_: None)
    for ours, thorough, sent in zip(quick, receive(samples), labels, strict=True):
        assert ours.frame.start == thorough.frame.start
        found, wanted = (
            np.mean(dsp.decide(each.symbols[: len(sent) - TAPS], "qpsk") != sent[:-TAPS])
            for each in (ours, thorough)
        )
        assert found <= 1.1 * wanted + 1e-3 and (interferer or found < 0.02)


@pytest.mark.parametrize("seed", range(2, 6))
def test_a_short_frame_is_found_between_frames_that_are_30_db_stronger(seed):
    loud = 5000 + 531 * seed, 3 * channel(1, [0], [1]), 0
    samples, _ = on_the_air(loud, (400, 0.1 * channel(seed), 0), loud)
    assert len(dsp.receive(samples, PILOTS, TAPS, None, method="wfq", constellation="qpsk")) == 3


def test_a_user_who_falls_silent_is_absent():
    usual = 9000, channel(1), 0.001
    payloads = receive(on_the_air(usual, (3000, channel(1) * [[0], [1.4]], 0.001), usual)[0])
    assert [each.frame.present.tolist() for each in payloads] == [[True, True], [False, True], [True, True]]


@pytest.mark.parametrize(
    ("chunk", "threads", "call"), [(997, 1, "submit"), (8191, 3, "submit"), (20_000, 2, "process")]
)
def test_chunks_and_threads_change_nothing(chunk, threads, call):
    usual = 9000, channel(1), 0.001
    samples, _ = on_the_air(usual, usual, (8000, channel(1), -0.002), (500, channel(2), 0), usual)
    frames, pieces = receiver(threads=threads), []
    for first in range(0, len(samples), chunk):
        buffer = samples[first : first + chunk].copy()
        pieces += getattr(frames, call)(buffer)
        buffer[:] = 0
    assert frames.can_collect == (threads == 3)
    found, whole = pieces + frames.flush(), receive(samples)
    assert len(whole) == 5
    np.testing.assert_array_equal(*(np.concatenate([one.symbols for one in each]) for each in (found, whole)))


def test_a_packet_is_not_held_through_the_silence_after_it():
    samples, _ = on_the_air((3000, channel(1), 0), (20_000, 1e-9 * channel(1), 0))
    frames = dsp.FrameReceiver(32, PILOTS, TAPS, 3000, constellation="qpsk", threads=2)
    assert sum(len(piece.symbols) for piece in frames.submit(samples)) == 3000
