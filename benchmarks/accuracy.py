"""The error rates in docs/algorithms.md that a sweep does not give.

Usage: ./dev python benchmarks/accuracy.py [llrs] [blind] [detection]
"""

import sys

import numpy as np
from gnuradio.onebit import dsp

PILOTS = dsp.make_pilots(2)
PAYLOAD = 10_000 - len(PILOTS)


def llrs() -> None:
    """The error rate that EP's LLRs predict, against the count: 50 channels of 10,000 symbols."""
    print("Eb/N0  counted  predicted  ratio")
    for ebn0_db in (-6, -3, 0, 3, 6, 7.5):
        counted = predicted = 0.0
        for seed in range(50):
            source = dsp.RandomLabels(2, seed=seed)
            labels = source.at(0, 10_127)
            samples, ((_, channel),) = dsp.ChannelEmulator(ebn0_db=ebn0_db, seed=seed).process(
                source.points[labels]
            )
            symbols, variances, _ = dsp.equalize_soft(
                samples, channel.taps, channel.noise_variance, method="ep"
            )
            soft = dsp.bit_llrs(symbols, variances)[:10_000].astype(np.float64)
            counted += np.mean((soft > 0) != dsp.label_bits(labels[:10_000], 4)) / 50
            predicted += np.mean(1 / (1 + np.exp(np.abs(soft)))) / 50
        print(f"{ebn0_db:5} {counted:9.2e} {predicted:9.2e} {predicted / counted:6.2f}", flush=True)


def blind() -> None:
    """EP's BER with the true channel, with an estimate, and with timing and frequency unknown too."""
    print("Eb/N0  true channel  estimated (ratio)  all unknown (ratio); 100 channels of 3 frames")
    for ebn0_db in (6, 9):
        errors = np.zeros(3)
        for seed in range(100):
            source, generator = dsp.RandomLabels(2, seed=seed), np.random.default_rng(seed)
            labels = source.at(0, 3 * PAYLOAD)
            sent = np.r_[dsp.build_frames(source.points[labels], PILOTS, PAYLOAD), np.zeros((1200, 2))]
            samples, ((_, channel),) = dsp.ChannelEmulator(ebn0_db=ebn0_db, seed=seed).process(sent)
            found = []
            for known in (channel, dsp.estimate_channel(samples[: len(PILOTS)], PILOTS, 128)):
                symbols = dsp.equalize(samples[:30_127], known.taps, known.noise_variance, method="ep")
                found.append(symbols[:30_000].reshape(3, -1, 2)[:, len(PILOTS) :].reshape(-1, 2))
            delay, offset = int(generator.integers(1000)), generator.uniform(-1e-4, 1e-4)
            samples, _ = dsp.ChannelEmulator(
                ebn0_db=ebn0_db, seed=seed, delay=delay, frequency_offset=offset
            ).process(sent)
            found.append(
                np.concatenate(
                    [each.symbols for each in dsp.receive(samples, PILOTS, 128, PAYLOAD, method="ep")]
                )
            )
            errors += [dsp.bit_errors(dsp.decide(symbols), labels).mean() / 400 for symbols in found]
        print(
            f"{ebn0_db:5} {errors[0]:12.2e}",
            *(f"{rate:12.2e} ({rate / errors[0]:.2f})" for rate in errors[1:]),
            flush=True,
        )


def detection() -> None:
    """Frames found, each on its own channel with its own delay and offset, and frames found in noise."""
    source, synchronizer = dsp.RandomLabels(2), dsp.FrameSynchronizer(32, PILOTS, 128)
    frame = np.r_[dsp.build_frames(source.points[source.at(0, 1000)], PILOTS, 1000), np.zeros((1200, 2))]
    for ebn0_db, count in ((0, 1000), (-9, 200), (-15, 200)):
        hits = 0
        for seed in range(count):
            delay, offset = seed * 37 % 1000, 1e-4 * np.cos(seed)
            samples, _ = dsp.ChannelEmulator(
                ebn0_db=ebn0_db, seed=seed, delay=delay, frequency_offset=offset
            ).process(frame)
            first = synchronizer.position
            frames = synchronizer.process(samples).frames + synchronizer.flush().frames
            hits += len(frames) == 1 and abs(frames[0].start - first - delay) <= 32
        print(f"at {ebn0_db} dB: {hits} of {count} frames found", flush=True)
    noise = dsp.ChannelEmulator(noise_variance=1)
    false = sum(len(synchronizer.process(noise.process(np.zeros((50_000, 2)))[0]).frames) for _ in range(200))
    print(f"in 1e7 samples of noise: {false} frames found")


if __name__ == "__main__":
    for measure in (llrs, blind, detection):
        if measure.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            measure()
