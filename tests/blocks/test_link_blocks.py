"""The source, the emulator and the quantizer, against stock blocks where there is one."""

import numpy as np
import pmt
import pytest
from flowgraphs import Sink, finish, graph, run, rx_time, source, tag, throttle, through_block, wait_until
from gnuradio import blocks, channels, digital, filter, gr, onebit
from gnuradio.onebit import dsp
from links import gaussian, signs

SYMBOLS = gaussian(np.random.default_rng(0), 3000, 2).astype(np.complex64)


@pytest.mark.parametrize("at_once", [13, 100_000])
def test_the_source_sends_the_labels_that_a_stock_decoder_reads(at_once):
    points = dsp.constellation_points("16qam").tolist()
    stock = digital.constellation_calcdist(points, [], 4, 1, digital.constellation.POWER_NORMALIZATION)
    block, labels, decoded = (
        onebit.symbol_source(3, seed=7, num_symbols=1001),
        Sink(3, "uint8"),
        Sink(1, "uint8"),
    )
    top = graph(block, blocks.vector_to_stream(8, 3), digital.constellation_decoder_cb(stock.base()), decoded)
    top.connect((block, 1), labels)
    run(top, at_once)
    np.testing.assert_array_equal(labels.items, dsp.RandomLabels(3, seed=7).at(0, 1001))
    np.testing.assert_array_equal(decoded.items.ravel(), labels.items.ravel())


def test_stock_constellations_keep_their_labels_and_get_unit_power():
    for stock in (digital.constellation_16qam(), digital.constellation_qpsk()):
        points = np.array(stock.points())
        np.testing.assert_allclose(
            dsp.constellation_points(stock), points / np.sqrt(np.mean(np.abs(points) ** 2)), atol=1e-6
        )


def test_the_emulator_is_a_bank_of_stock_filters():
    taps = onebit.link_config(3, 2, num_taps=40).taps
    top, sink = gr.top_block(), Sink(3)
    users, antennas = blocks.vector_to_streams(8, 2), blocks.streams_to_vector(8, 3)
    top.connect(source(SYMBOLS), users)
    top.connect(antennas, sink)
    for m in range(3):
        total = blocks.add_cc()
        top.connect(total, (antennas, m))
        for k in range(2):
            top.connect((users, k), filter.fir_filter_ccc(1, taps[m, k].tolist()), (total, k))
    run(top)
    ours = through_block(onebit.channel_emulator(taps=taps, noise_variance=0), SYMBOLS, 3, at_once=17)
    np.testing.assert_allclose(ours.items, sink.items, atol=1e-5)


def test_the_emulator_is_the_noiseless_stock_channel_model_but_keeps_its_first_samples():
    taps = [1, 0.5j, -0.2]
    stock = through_block(channels.channel_model(0, 0, 1, taps), SYMBOLS[:, :1], 1).items
    ours = through_block(onebit.channel_emulator(taps=[[taps]], noise_variance=0), SYMBOLS[:, :1], 1).items
    assert len(stock) < len(ours) == len(SYMBOLS)
    assert min(np.abs(ours[lost:][10:2000] - stock[10:2000]).max() for lost in range(8)) < 1e-3


def test_the_emulator_tags_each_interval():
    link = onebit.link_config(4, 2, num_taps=6, seed=3)
    options = dict(**link.emulator_options, coherence_time=700, ebn0_db=4)
    sink = through_block(
        onebit.channel_emulator(**options), SYMBOLS, 4, tags=[tag(701, "mark", pmt.PMT_T)], at_once=333
    )
    samples, wanted = dsp.ChannelEmulator(**options).process(SYMBOLS)
    np.testing.assert_array_equal(sink.items, samples)
    assert sink.offsets("channel") == [0, 700, 1400, 2100, 2800] and sink.offsets("mark") == [701]
    tagged = [onebit.channel_from_pmt(value) for value in sink.values("channel")]
    assert all(got.same_as(channel) for got, (_, channel) in zip(tagged, wanted, strict=True))
    np.testing.assert_array_equal(tagged[0].taps, link.taps)
    assert tagged[0].noise_variance == link.noise_variance_at(4) == pytest.approx(2 / (4 * 10**0.4))


def test_the_noise_changes_live_at_the_tagged_sample():
    block, sink = onebit.channel_emulator(4, 2, num_taps=3, noise_variance=0), Sink(4)
    top = graph(blocks.null_source(16), throttle(2, 20_000), block, sink)
    top.start()
    wait_until(lambda: sink.block.nitems_read(0) > 100)
    block.set_noise_variance(4)
    wait_until(
        lambda: (
            len(sink.offsets("channel")) == 2
            and sink.block.nitems_read(0) > sink.offsets("channel")[1] + 2000
        )
    )
    top.stop()
    finish(top)
    before, after = np.split(sink.items, [sink.offsets("channel")[1]])
    assert not before.any() and after.all() and after.var() == pytest.approx(4, rel=0.1)


def test_the_quantizer_is_a_sign_not_the_stock_rounding():
    samples = np.r_[SYMBOLS, np.zeros((1, 2), np.complex64)]
    np.testing.assert_array_equal(through_block(onebit.quantizer(2), samples, 2).items, signs(samples))
    stock = through_block(channels.quantizer(1), samples.real[:, :1], 1, "float32").items
    assert np.any(stock == 0)


@pytest.mark.parametrize("antennas", [1, 5])
def test_stream_inputs_pass_a_shared_tag_once(antennas):
    samples = gaussian(np.random.default_rng(1), 500, antennas).astype(np.complex64)
    block, sink = onebit.quantizer(antennas, stream_inputs=True), Sink(antennas)
    top = graph(block, sink)
    for m in range(antennas):
        top.connect(
            source(samples[:, m : m + 1], [rx_time(9, 1, 0.5), tag(9, "gain", pmt.from_long(m))]), (block, m)
        )
    run(top)
    np.testing.assert_array_equal(sink.items, signs(samples))
    assert sink.offsets("rx_time") == [9] and sink.offsets("gain") == [9] * antennas


def test_dc_is_removed_before_the_signs_are_taken():
    got = through_block(onebit.quantizer(2, remove_dc=True), SYMBOLS + 2, 2).items
    assert np.mean(got[256:] != signs(SYMBOLS[256:])) < 0.05
