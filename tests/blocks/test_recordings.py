import subprocess
import sys

import numpy as np
import pmt
import pytest
import sigmf
from flowgraphs import Gate, Sink, finish, graph, run, rx_time, source, tag, throttle, wait_until
from gnuradio import blocks, onebit
from gnuradio.onebit import capture
from links import gaussian, signs

SAMPLES = gaussian(np.random.default_rng(0), 5000, 3).astype(np.complex64)
TAGS = [rx_time(0, 1000, 0.25), rx_time(2000, 1000, 0.253), tag(2000, "rx_freq", pmt.from_double(2e9))]


def played(*arguments, **options):
    sink = Sink(3)
    run(graph(onebit.capture_source(*arguments, **options), sink), 777)
    return sink


def test_the_sigmf_package_reads_what_the_sink_writes(tmp_path):
    run(graph(source(SAMPLES, TAGS), onebit.capture_sink(tmp_path / "a.b", 3, sample_rate=1e6)), 999)
    recording = sigmf.fromfile(str(tmp_path / "a.b.sigmf-meta"))
    recording.validate()
    np.testing.assert_array_equal(recording.read_samples(), SAMPLES)
    assert [entry["core:sample_start"] for entry in recording.get_captures()] == [0, 2000]


@pytest.mark.parametrize(
    ("format", "name"), [("sigmf", "x.sigmf-data"), ("sigmf", "x.sigmf"), ("packed", "x.packed")]
)
def test_a_round_trip_keeps_samples_and_times(tmp_path, format, name):
    run(graph(source(SAMPLES, TAGS), onebit.capture_sink(tmp_path / name, 3, format=format, sample_rate=1e6)))
    sink = played(tmp_path / name)
    np.testing.assert_array_equal(sink.items, signs(SAMPLES) if format == "packed" else SAMPLES)
    assert (sink.offsets("rx_time"), sink.offsets("rx_freq"), sink.offsets("rx_rate")) == (
        [0, 2000],
        [2000],
        [0],
    )
    assert sink.offsets("gap") == [2000] and pmt.to_long(sink.values("gap")[0]) == 1000


def test_the_source_reads_a_stock_file_sink(tmp_path):
    stock = blocks.file_sink(24, str(tmp_path / "x.cf32"))
    run(graph(source(SAMPLES), stock))
    stock.close()
    np.testing.assert_array_equal(played(tmp_path / "x.cf32", 3).items, SAMPLES)


def test_repeat_marks_the_seam(tmp_path):
    SAMPLES.tofile(tmp_path / "x.cf32")
    sink = Sink(3)
    run(graph(onebit.capture_source(tmp_path / "x.cf32", 3, repeat=True), blocks.head(24, 12_000), sink))
    np.testing.assert_array_equal(sink.items, np.resize(SAMPLES, (12_000, 3)))
    assert sink.offsets("gap") == [5000, 10_000]


def test_an_empty_stream_is_recorded(tmp_path):
    run(graph(source(SAMPLES[:0]), onebit.capture_sink(tmp_path / "x", 3)))
    assert (tmp_path / "x.sigmf-data").stat().st_size == 0


@pytest.mark.parametrize("format", ["sigmf", "packed"])
def test_lock_and_unlock_lose_nothing(tmp_path, format):
    sink = onebit.capture_sink(tmp_path / "x", 3, format=format)
    gate = Gate(SAMPLES)
    top = graph(gate, sink)
    top.start()
    gate.add_item_tag(0, rx_time(1500, 7, 0.5))
    for limit in (1601, 2002, 3003):
        gate.limit = limit
        wait_until(lambda: sink._items_in == gate.limit)
        top.lock()
        top.unlock()
    gate.limit = len(SAMPLES)
    finish(top)
    with capture.open_capture(sink.paths[-1]) as recording:
        np.testing.assert_array_equal(recording.read(), signs(SAMPLES) if format == "packed" else SAMPLES)
        assert [segment.start for segment in recording.segments] == [0, 1500]


def test_the_files_appear_only_when_the_flowgraph_stops(tmp_path):
    sink = onebit.capture_sink(tmp_path / "x", 3)
    assert not list(tmp_path.iterdir())
    top = graph(source(SAMPLES, repeat=True), throttle(3, 50_000), sink)
    top.start()
    wait_until(lambda: sink._items_in > 1000)
    assert not any(path.exists() for path in sink.paths)
    top.stop()
    finish(top)
    assert (
        sorted(tmp_path.iterdir()) == sorted(sink.paths)
        and len(capture.read_capture(sink.paths[0])) == sink._items_in
    )


def test_a_full_disk_ends_the_flowgraph_and_leaves_no_file(tmp_path):
    program = """
import resource, sys
from gnuradio import blocks, gr, onebit
top, sink = gr.top_block(), onebit.capture_sink(sys.argv[1], 4)
top.connect(blocks.null_source(32), sink)
resource.setrlimit(resource.RLIMIT_FSIZE, (20 << 20,) * 2)
top.run()
assert isinstance(sink.error, OSError), sink.error
"""
    done = subprocess.run([sys.executable, "-c", program, tmp_path / "x"], capture_output=True, timeout=60)
    assert done.returncode == 0, done.stderr
    assert not list(tmp_path.iterdir())


def test_bad_arguments_are_refused_at_construction(tmp_path):
    run(graph(source(SAMPLES), onebit.capture_sink(tmp_path / "x", 3)))
    with pytest.raises(ValueError, match="3.*4|4.*3"):
        onebit.capture_source(tmp_path / "x.sigmf-meta", 4)
    with pytest.raises(OSError, match="missing"):
        onebit.capture_sink(tmp_path / "missing" / "x", 3)
