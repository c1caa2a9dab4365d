#include "block_cells.h"

#include <limits>

namespace onebit {

// The spare vector keeps the antennas' rows out of each other's cache sets.
BlockCells::BlockCells(const std::vector<Converter>& converters, bool has_signs, const Plan& plan,
                       size_t length)
    : converters_(converters), has_signs_(has_signs), plan_(plan), length_(std::min(length, plan.length)),
      words_(has_signs ? round_up(converters.size(), kAntennasPerWord) / kAntennasPerWord * plan.padded : 0),
      levels_(has_signs ? 0 : converters.size(), 2 * plan.padded + kWidestVector) {
    for (const Converter& each : converters)
        gains_.push_back(each.gain);
}

void BlockCells::load(const Stream& stream, ptrdiff_t start, size_t skipped) {
    begin_ = std::max<ptrdiff_t>(-start, skipped);
    end_ = std::min<ptrdiff_t>(static_cast<ptrdiff_t>(stream.samples) - start, length_);
    if (has_signs_)
        load_signs(stream.signs + (start + begin_) * ((converters_.size() + 3) / 4));
    else
        load_levels(stream.levels + (start + begin_) * converters_.size());
}

void BlockCells::load_signs(const uint8_t* signs) {
    const size_t row = (converters_.size() + 3) / 4, count = present();
    for (size_t first_byte = 0; first_byte < row; first_byte += 4) {
        uint32_t* const words = &words_[first_byte / 4 * plan_.padded + begin_];
        const size_t bytes = std::min<size_t>(4, row - first_byte);
        for (size_t n = 0; n < count; ++n) {
            const uint8_t* const from = signs + n * row + first_byte;
            uint32_t positive = 0;
            if (n * row + first_byte + 4 <= count * row) // one load; bits past the last antenna go unread
                positive = from[0] | from[1] << 8 | from[2] << 16 | uint32_t{from[3]} << 24;
            else
                for (size_t byte = 0; byte < bytes; ++byte)
                    positive |= uint32_t{from[byte]} << 8 * byte;
            words[n] = ~positive;
        }
    }
}

void BlockCells::load_levels(const Complex* levels) {
    const size_t antennas = converters_.size();
    if (present() < length_)
        levels_.clear();
    loops().gather_levels({levels_[0] + begin_, levels_.view().stride}, plan_.padded,
                          reinterpret_cast<const float*>(levels), gains_.data(), antennas, present());
}

CellRow BlockCells::antenna(size_t m) const {
    const Converter& adc = converters_[m];
    return {has_signs_ ? &words_[m / kAntennasPerWord * plan_.padded] : nullptr,
            static_cast<int>(31 - 2 * (m % kAntennasPerWord)),
            has_signs_ ? nullptr : levels_[m],
            adc.step,
            adc.step > 0 ? (adc.cells - 1) * adc.step : std::numeric_limits<float>::infinity(),
            {adc.offset.real(), adc.offset.imag()},
            nullptr,
            0,
            std::max(begin_, adc.begin),
            std::min(end_, adc.end)};
}

} // namespace onebit
