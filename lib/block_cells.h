// The cells of one block, laid out so that any antenna's row loads as whole vectors.
#pragma once

#include "model.h"

namespace onebit {

class BlockCells {
public:
    // A block has `length` samples, if those are fewer than the plan's.
    BlockCells(const std::vector<Converter>& converters, bool has_signs, const Plan& plan,
               size_t length = SIZE_MAX);

    // Takes the block that begins at sample `start`. What lies outside the stream is missing, and so are the
    // block's first `skipped` samples.
    void load(const Stream& stream, ptrdiff_t start, size_t skipped = 0);
    // With no edge variance.
    CellRow antenna(size_t m) const;

    // The block's samples from begin() to end() are present.
    size_t begin() const { return begin_; }
    size_t end() const { return end_; }
    size_t present() const { return end_ - begin_; }

private:
    static constexpr size_t kAntennasPerWord = 16;

    void load_signs(const uint8_t* signs);
    void load_levels(const Complex* levels);

    const std::vector<Converter>& converters_;
    const bool has_signs_;
    const Plan& plan_;
    const size_t length_;
    std::vector<uint32_t> words_;
    Rows levels_;
    std::vector<float> gains_;
    size_t begin_ = 0, end_ = 0;
};

} // namespace onebit
