import numpy as np
import pmt
import pytest
from flowgraphs import Gate, Sink, finish, graph, run, rx_time, source, tag, through_block, wait_until
from gnuradio import onebit
from gnuradio.onebit import dsp

PILOTS = dsp.make_pilots(2, 256)
LABELS = dsp.RandomLabels(2, period=2000)


def on_air(frames, guard, **channel):
    """The first and the last of the eight taps are strong, so the timing has one right answer."""
    sent = dsp.build_frames(LABELS.points[LABELS.at(0, 2000 * frames)], PILOTS, 2000, guard)
    return dsp.ChannelEmulator(32, 2, profile=[4, 2, 0, 1, 0, 0, 0, 1], delay=41, **channel).process(
        np.r_[sent, np.zeros((60, 2))]
    )[0]


@pytest.mark.parametrize("at_once", [5, 100_000])
def test_the_transmitter_builds_frames_and_moves_tags(at_once):
    labels = LABELS.at(0, 250)
    block = onebit.transmitter(PILOTS, 100, 3)
    sink = through_block(block, labels | 0xF0, 2, tags=[tag(100, "mark", pmt.PMT_T)], at_once=at_once)
    one, two, part = np.split(LABELS.points[labels], [100, 200])
    guard = np.zeros((3, 2))
    padding = sink.items[-53:-3]
    wanted = np.r_[PILOTS, one, guard, PILOTS, two, guard, PILOTS, part, padding, guard]
    np.testing.assert_array_equal(sink.items, wanted)
    assert set(padding.ravel()) == set(LABELS.points)
    assert sink.offsets("mark") == [359 + 256]


def test_the_estimator_passes_samples_on_and_tags_them():
    samples = on_air(3, 0)
    stale = tag(5, "channel", onebit.channel_to_pmt(np.ones((32, 2, 1)), 1))
    sink = through_block(
        onebit.channel_estimator(32, PILOTS, 8, 2000), samples, 32, tags=[stale, tag(3000, "mark", pmt.PMT_T)]
    )
    np.testing.assert_array_equal(sink.items, samples)
    assert sink.offsets("frame") == [41, 2297, 4553] and sink.offsets("mark") == [3000]
    assert sink.offsets("channel")[0] == 41 and onebit.channel_from_pmt(
        sink.values("channel")[0]
    ).taps.shape == (32, 2, 8)


@pytest.mark.parametrize(("guard", "payload_length"), [(0, 2000), (3, 2000), (1500, 2000), (0, None)])
@pytest.mark.parametrize("at_once", [101, 100_000])
def test_the_receiver_is_dsp_receive(guard, payload_length, at_once):
    samples = on_air(4, guard, frequency_offset=3e-4)
    block = onebit.receiver(32, PILOTS, 12, payload_length, method="ep")
    sink = through_block(block, samples, 2, at_once=at_once)
    wanted = dsp.receive(samples, PILOTS, 12, payload_length, method="ep")
    # A tag carries the taps in single precision.
    np.testing.assert_allclose(sink.items, np.concatenate([each.symbols for each in wanted]), atol=2e-3)
    assert block.frames() == 4 and block.error is None
    assert sink.offsets("frame") == np.cumsum([0, *(len(each.symbols) for each in wanted[:-1])]).tolist()


def test_from_labels_to_ber():
    counter = onebit.ber_counter(period=2000)
    run(
        graph(
            (onebit.symbol_source(num_symbols=20_000, period=2000), 1),
            onebit.transmitter(PILOTS, 2000, 100),
            onebit.channel_emulator(
                num_taps=8, delay=50, frequency_offset=-2e-4, antenna_gains_db=np.linspace(-5, 5, 32)
            ),
            onebit.quantizer(32),
            onebit.receiver(32, PILOTS, 12, 2000, method="ep"),
            onebit.symbol_decider(),
            counter,
        )
    )
    assert counter.bits() == 80_000 and counter.ber() < 5e-3


@pytest.mark.parametrize("lost", [0, 1700])
def test_a_gap_ends_the_frame_and_a_retune_does_not(lost, capfd):
    samples = np.delete(on_air(4, 0), slice(3000, 3000 + lost), axis=0)
    tags = [rx_time(0, 5, 0), tag(0, "rx_rate", pmt.from_double(1e6)), rx_time(3000, 5, (3000 + lost) / 1e6)]
    block, counter, sink = (
        onebit.receiver(32, PILOTS, 8, 2000, method="ep"),
        onebit.ber_counter(period=2000),
        Sink(2),
    )
    top = graph(source(samples, tags), block, onebit.symbol_decider(), counter)
    top.connect(block, sink)
    run(top)
    assert block.gaps() == bool(lost) == "".join(capfd.readouterr()).count("gap of 1700")
    assert len(sink.items) == (4000 + 3000 - 2297 - 256 if lost else 8000)
    assert counter.ber() < 5e-3


def test_the_deframer_ignores_a_bad_tag(capfd):
    items = np.arange(20).reshape(20, 1).astype(np.complex64)
    good = pmt.to_pmt({"pilot_length": 2, "payload_length": 3})
    tags = [
        tag(1, "frame", pmt.PMT_T),
        tag(5, "frame", good),
        tag(6, "dropped", pmt.PMT_T),
        tag(8, "kept", pmt.PMT_T),
    ]
    sink = through_block(onebit.deframer(1), items, 1, tags=tags)
    assert sink.items.ravel().tolist() == [7, 8, 9]
    assert (sink.offsets("frame"), sink.offsets("kept"), sink.offsets("dropped")) == ([0], [1], [])
    assert "ignored a tag" in "".join(capfd.readouterr())


def test_no_payload_waits_for_a_source_that_pauses():
    samples, form = on_air(4, 0), (32, PILOTS, 8, 2000)
    engine, gate, sink = dsp.FrameReceiver(*form, threads=1), Gate(samples), Sink(2)
    top, parts = graph(gate, onebit.receiver(*form, threads=2), sink), []
    top.start()
    try:
        for gate.limit in (3500, 7000):
            parts.extend(each.symbols for each in engine.process(samples[gate.limit - 3500 : gate.limit]))
            assert parts
            wait_until(lambda: sink.block.nitems_read(0) == sum(map(len, parts)), 20)
    finally:
        gate.limit = len(samples)
        finish(top)
    parts += [each.symbols for each in engine.process(samples[7000:]) + engine.flush()]
    np.testing.assert_array_equal(sink.items, np.concatenate(parts))
