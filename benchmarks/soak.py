"""Streams a fading link for a long time under live changes. Usage: ./dev soak [--num-symbols N]

It fails unless memory stays flat, every item comes out, and the counter agrees with stock blocks to the bit.
"""

import argparse
import resource
import sys
import threading
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, onebit
from gnuradio.onebit import dsp

MAX_GROWTH = 1.1


class Tally(gr.sync_block):
    """Counts the bytes of a stream and the bits set in them."""

    def __init__(self) -> None:
        super().__init__("tally", [np.uint8], None)
        self.bytes = self.ones = 0

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self.bytes += len(inputs[0])
        self.ones += int(np.unpackbits(inputs[0]).sum())
        return len(inputs[0])


def resident_mib() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--num-symbols", type=int, default=100_000_000)
    length = parser.parse_args().num_symbols

    top, tally, difference = gr.top_block(), Tally(), blocks.xor_bb()
    emulator = onebit.channel_emulator(coherence_time=50_000)
    equalizer = onebit.equalizer(onebit.link_config().taps, 1, method="ep")
    decider, counter = onebit.symbol_decider(), onebit.ber_counter()
    top.connect(
        onebit.symbol_source(num_symbols=length), emulator, onebit.quantizer(32), equalizer, decider, counter
    )
    top.connect(decider, blocks.vector_to_stream(1, 2), difference, tally)
    top.connect((onebit.symbol_source(num_symbols=length), 1), blocks.vector_to_stream(1, 2), (difference, 1))

    top.start()
    runner = threading.Thread(target=top.wait, daemon=True)
    runner.start()
    generator, memory = np.random.default_rng(0), []
    while runner.is_alive():
        emulator.set_ebn0_db(generator.uniform(0, 20))
        equalizer.set_method(dsp.METHODS[generator.integers(1, 4)])
        equalizer.set_max_iterations(int(generator.integers(1, 7)))
        memory.append(resident_mib())
        runner.join(0.1)

    early, late = max(memory[: len(memory) // 4 + 1]), max(memory)
    print(f"{tally.bytes // 2} of {length} items came out, under {len(memory)} rounds of live changes")
    print(f"errors: {sum(counter.errors())} by the counter, {tally.ones} by XOR; BER {counter.ber():.2e}")
    print(f"peak memory: {early:.0f} MiB in the first quarter, {late:.0f} MiB in all")
    exact = tally.bytes == 2 * length and counter.bits() == 4 * length and sum(counter.errors()) == tally.ones
    return 0 if exact and late <= MAX_GROWTH * early else 1


if __name__ == "__main__":
    sys.exit(main())
