import numpy as np
import pmt
import pytest
from flowgraphs import Sink, finish, graph, run, source, tag, through_block, wait_until
from gnuradio import blocks, digital, fec, gr, onebit
from gnuradio.onebit import dsp
from links import gaussian


def test_the_decider_is_the_stock_decoder():
    stock = digital.constellation_8psk()
    symbols = gaussian(np.random.default_rng(0), 2000, 1).astype(np.complex64)
    wanted = through_block(digital.constellation_decoder_cb(stock.base()), symbols, 1, "uint8").items
    np.testing.assert_array_equal(
        through_block(onebit.symbol_decider(1, stock), symbols, 1, "uint8").items, wanted
    )


@pytest.mark.parametrize("at_once", [7, 100_000])
def test_the_counter_against_numpy(at_once):
    sent = dsp.RandomLabels(3, seed=2).at(0, 1005)
    flips = (
        np.random.default_rng(0).integers(16, size=sent.shape) * (np.arange(1005) < 600)[:, None] * [1, 0, 1]
    ).astype(np.uint8)
    errors = np.unpackbits(flips[:, :, None], axis=2).sum(axis=2) / 4
    counter = onebit.ber_counter(3, seed=2, window=100, history=120)
    sinks = [Sink(width, "float32") for width in (1, 1, 3, 3, 120)]
    top = graph(source(sent ^ flips), counter)
    for port, sink in enumerate(sinks):
        top.connect((counter, port), sink)
    run(top, at_once)
    ends = [*range(10, 1001, 10), 1005]
    window = np.array([errors[max(end // 10 * 10 - 100, 0) : end].mean(axis=0) for end in ends])
    total = np.array([errors[:end].mean(axis=0) for end in ends])
    for sink, wanted in zip(sinks, (window.mean(axis=1), total.mean(axis=1), window, total), strict=False):
        np.testing.assert_allclose(sink.items.squeeze(), wanted, rtol=1e-5)
    np.testing.assert_array_equal(sinks[4].items[::2], sinks[4].items[1::2])
    history = sinks[4].items[-1]
    np.testing.assert_allclose(history[19:80], np.log10(window.mean(axis=1)[:61]), rtol=1e-5)
    assert history[0] == -99 and history[-2] == pytest.approx(np.log10(0.5 / 1200))  # no -inf at zero errors
    assert counter.errors() == (4 * errors.sum(axis=0)).tolist() and counter.bits() == 4020
    assert counter.ber(1) == counter.window_ber() == 0 and counter.ber() == pytest.approx(errors.mean())


def test_a_frame_tag_starts_the_period_anew():
    payload = dsp.RandomLabels(2).at(0, 50)
    counter = onebit.ber_counter(period=50)
    run(graph(source(np.r_[payload, payload[:13], payload, payload], [tag(63, "frame", pmt.PMT_T)]), counter))
    assert counter.errors() == [0, 0] and counter.bits() == 163 * 4


def test_the_reference_branch_does_not_freeze_behind_a_long_block():
    sent, counter = (
        onebit.symbol_source(1, "qpsk", num_symbols=400_000),
        onebit.ber_counter(1, "qpsk", reference=True),
    )
    equalizer = onebit.equalizer([[[1]]], 0.1, method="wfq", block_length=1 << 18)
    top = graph(sent, equalizer, onebit.symbol_decider(1, "qpsk"), counter)
    top.connect((sent, 1), (counter, 1))
    run(top)
    assert counter.bits() == 800_000 and counter.errors() == [0]


def test_an_endless_reference_does_not_keep_the_flowgraph_running():
    counter = onebit.ber_counter(reference=True)
    top = graph(source(np.ones((50, 2), np.uint8)), counter)
    top.connect(blocks.null_source(2), (counter, 1))
    run(top)
    assert counter.errors() == [50, 50]


def test_reset_by_call_and_by_message():
    counter, labels = onebit.ber_counter(), source(np.zeros((100, 2), np.uint8))
    run(graph(labels, counter))
    counter.reset(False)
    assert counter.bits() == 400
    counter.reset()
    assert counter.bits() == counter.ber() == 0

    counter = onebit.ber_counter()
    top = graph(blocks.null_source(2), blocks.throttle(2, 1e5), counter)
    top.msg_connect(blocks.message_strobe(pmt.PMT_T, 20), "strobe", counter, "reset")
    top.start()
    wait_until(lambda: counter.bits() < 4 * counter._items_in - 100_000)
    top.stop()
    finish(top)


def test_a_stock_decoder_reads_the_llrs():
    code = (512, 7, 2, [79, 109], 0)
    bits = np.random.default_rng(0).integers(2, size=(512 * 20, 1), dtype=np.uint8)
    encoder = fec.extended_encoder(fec.cc_encoder.make(*code, fec.CC_TAILBITING), None, "11")
    coded = through_block(encoder, bits, 1, "uint8").items
    labels = (coded.reshape(-1, 2, 4) @ [8, 4, 2, 1]).astype(np.uint8)
    noisy = dsp.constellation_points("16qam")[labels] + 0.3 * gaussian(
        np.random.default_rng(1), *labels.shape
    )
    assert dsp.bit_errors(dsp.decide(noisy), labels).mean() / 4 > 0.04

    top, demapper, sink = gr.top_block(), onebit.soft_demapper(scale=0.15), Sink(1, "uint8")
    decoder = fec.extended_decoder(fec.cc_decoder.make(*code, -1, fec.CC_TAILBITING), None, None, "11")
    top.connect(source(noisy.astype(np.complex64)), demapper, blocks.vector_to_stream(4, 8), decoder, sink)
    top.connect(source(np.full(noisy.shape, 0.09, np.float32)), (demapper, 1))
    run(top)
    assert len(sink.items) >= 512 * 19 and np.mean(sink.items != bits[: len(sink.items)]) < 2e-3


def test_a_bad_variance_gives_no_opinion():
    demapper, sink = onebit.soft_demapper(1, "qpsk"), Sink(2, "float32")
    top = graph(source(np.ones((4, 1), np.complex64)), demapper, sink)
    top.connect(source(np.array([[0], [-1], [np.nan], [np.inf]], np.float32)), (demapper, 1))
    run(top)
    np.testing.assert_array_equal(sink.items, np.zeros((4, 2)))
