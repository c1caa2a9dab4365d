// What a receiver knows apart from the taps: dsp.equalizers.block_model.BlockModel, on its scale.
#pragma once

#include "fft.h"

#include <vector>

namespace onebit {

// One antenna's ADC.
struct Converter {
    float gain;                       // from the levels in a stream to the model's scale
    float step;                       // 0 for no quantizer
    float cells;                      // how many lie above zero
    Complex offset;                   // ahead of it
    size_t begin = 0, end = SIZE_MAX; // its samples outside these places in a block are missing
};

// The cells of a stream, from dsp.Adc.pack: one of the two pointers is null.
struct Stream {
    const uint8_t* signs;  // (samples, ceil(M / 4)): bit 2m is set where I is positive, and 2m + 1 for Q
    const Complex* levels; // (samples, M)
    size_t samples;
};

// M antennas, K users, blocks of N samples.
struct Model {
    size_t antennas, users, num_taps;
    std::shared_ptr<const Plan> plan;
    // The antennas' transform, of sweep_length: `plan` itself where it can be.
    std::shared_ptr<const Plan> sweep;
    // Sums over the antennas involve only the taps' 2L + 1 correlation lags, so they run on this shorter one.
    std::shared_ptr<const Plan> coarse;
    std::vector<Converter> converters;
    bool has_signs, edge_guard;
    float noise_variance, ridge;

    size_t length() const { return plan->length; }
    // A longer transform convolves a block circularly if the symbols have a cyclic prefix, at its end.
    bool has_prefix() const { return sweep->length != length(); }
    // Whole rows of signs with no offset say the same of every block, before there is any belief about it.
    bool has_plain_signs() const {
        return has_signs && std::all_of(converters.begin(), converters.end(), [](const Converter& each) {
                   return each.offset == Complex{} && each.end == SIZE_MAX;
               });
    }
};

// The symbol at position n of a block arrives turned by phase + n step radians.
struct Rotation {
    double phase, step;
};

// Calls use(n, scale exp(j (phase + n step))) for n up to `count`.
template <class Use>
void for_turns(Rotation rotation, double scale, size_t count, Use use) {
    constexpr size_t kRun = 32; // within a run, products in single precision that do not wait for each other
    const std::complex<double> step = std::polar(1.0, rotation.step);
    std::complex<double> across = 1, start = scale * std::polar(1.0, rotation.phase);
    Complex within[kRun];
    for (size_t n = 0; n < kRun; ++n, across *= step)
        within[n] = Complex(across);
    for (size_t first = 0; first < count; first += kRun, start *= across)
        for (size_t n = 0; n < std::min(kRun, count - first); ++n)
            use(first + n, times(Complex(start), within[n]));
}

} // namespace onebit
