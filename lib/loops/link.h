// The rest of a link: the channel, the quantizer, and decisions.
#pragma once

#include "simd.h"

namespace onebit {
namespace {

void quantize(float* out, const float* in, size_t size) {
    size_t n = 0;
    for (; n + kLanes <= size; n += kLanes)
        store(out + n, load(in + n) > 0.0f ? all(1.0f) : all(-1.0f));
    for (; n < size; ++n)
        out[n] = in[n] > 0 ? 1.0f : -1.0f;
}

void decide(uint8_t* labels, const float* symbols, const float* points, size_t count, size_t size) {
    for (size_t first = 0; 2 * first < size; first += kLanes) {
        const size_t lanes = size / 2 - first < kLanes ? size / 2 - first : kLanes;
        Floats x{}, y{}, best = all(__builtin_inff());
        for (size_t lane = 0; lane < lanes; ++lane) {
            x[lane] = symbols[2 * (first + lane)];
            y[lane] = symbols[2 * (first + lane) + 1];
        }
        Words label{};
        for (uint32_t i = 0; i < count; ++i) {
            // Half the squared distance, less the symbol's own power, which could overflow.
            const float a = points[2 * i], b = points[2 * i + 1];
            const Floats distance = (a * a + b * b) / 2 - a * x - b * y;
            label = distance < best ? Words{} + i : label;
            best = distance < best ? distance : best;
        }
        for (size_t lane = 0; lane < lanes; ++lane)
            labels[first + lane] = static_cast<uint8_t>(label[lane]);
    }
}

// A direct sum, not an FFT: every sample is then rounded the same way wherever a chunk begins.
void convolve(RowsView out, size_t samples, size_t size, RowsView taps, const ptrdiff_t* offsets,
              size_t terms, const float* symbols, size_t users) {
    constexpr size_t kBatch = 4; // samples that share each load of the taps
    for (size_t first = 0; first < samples; first += kBatch) {
        size_t sample[kBatch];
        for (size_t b = 0; b < kBatch; ++b)
            sample[b] = first + b < samples ? first + b : first;
        for (size_t n = 0; n < size; n += kLanes) {
            Floats by_real[kBatch]{}, by_imag[kBatch]{};
            for (size_t t = 0; t < terms; ++t) {
                const Floats gain = load(row(taps, t) + n);
                for (size_t b = 0; b < kBatch; ++b) {
                    const float* const symbol = symbols + 2 * sample[b] * users + 2 * offsets[t];
                    by_real[b] += gain * symbol[0];
                    by_imag[b] += gain * symbol[1];
                }
            }
            for (size_t b = 0; b < kBatch; ++b) {
                const Floats total = by_real[b] + times_j(by_imag[b]);
                if (n + kLanes <= size)
                    store(row(out, sample[b]) + n, total);
                else
                    __builtin_memcpy(row(out, sample[b]) + n, &total, (size - n) * sizeof(float));
            }
        }
    }
}

} // namespace
} // namespace onebit
