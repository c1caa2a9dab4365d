#include "sheet.h"

#include <string_view>

namespace onebit {

namespace portable {
extern const SheetLoops kSheetLoops;
}
namespace avx2 {
extern const SheetLoops kSheetLoops;
}
namespace avx512 {
extern const SheetLoops kSheetLoops;
}

const SheetLoops& sheet_loops() {
#ifdef ONEBIT_X86
    static const std::string_view name = loops().instruction_set;
    static const SheetLoops& chosen = name == "avx512" ? avx512::kSheetLoops
                                      : name == "avx2" ? avx2::kSheetLoops
                                                       : portable::kSheetLoops;
    return chosen;
#else
    return portable::kSheetLoops;
#endif
}

static float* parts(const Values& values) {
    return reinterpret_cast<float*>(const_cast<Complex*>(values.data()));
}

Sheet blend(const std::vector<const Sheet*>& sheets, const Reals& weights) {
    Sheet out(sheets[0]->rows(), sheets[0]->columns());
    std::vector<const float*> in;
    for (const Sheet* sheet : sheets)
        in.push_back(sheet->real(0));
    sheet_loops().blend(out.real(0), in.data(), std::vector<float>(weights.begin(), weights.end()).data(),
                        in.size(), out.real(out.rows()) - out.real(0));
    return out;
}

void mix(SheetView out, const Values& coefficients, SheetView in) {
    sheet_loops().mix(out, parts(coefficients), in);
}

Values products(SheetView a, SheetView b) {
    Values out(a.rows * b.rows);
    sheet_loops().products(parts(out), a, b);
    return out;
}

Values row_products(SheetView a, SheetView b) {
    Values out(a.rows);
    sheet_loops().row_products(parts(out), a, b);
    return out;
}

Reals row_energies(SheetView sheet) {
    Reals out;
    out.reserve(sheet.rows);
    for (const Complex each : row_products(sheet, sheet))
        out.push_back(each.real());
    return out;
}

Reals column_products(const Sheet& a, const Sheet& b) {
    std::vector<float> out(SheetView(a).width);
    sheet_loops().column_products(out.data(), a, b);
    return Reals(out.begin(), out.begin() + a.columns());
}

void scale_rows(SheetView sheet, const Values& factors) {
    sheet_loops().scale_rows(sheet, parts(factors));
}

void scale_columns(SheetView sheet, const Reals& factors) {
    std::vector<float> padded(sheet.width);
    std::copy(factors.begin(), factors.end(), padded.begin());
    sheet_loops().scale_columns(sheet, padded.data());
}

ColumnTransform::ColumnTransform(size_t least_rows) : frequencies_(power_of_two_from(least_rows)) {
    const size_t size = frequencies_.size();
    for (size_t bin = 0; bin < size; ++bin) {
        double frequency = 0;
        for (size_t bit = 1; bit < size; bit *= 2)
            frequency += bin & bit ? 0.5 / bit : 0;
        frequencies_[bin] = frequency < 0.5 ? frequency : frequency - 1;
    }
    for (size_t i = 0; i < size / 2; ++i)
        twiddles_.push_back(turn(-2 * kPi * i / size));
}

// A bin's frequency is the sum of those of its bits.
Values ColumnTransform::delaying(double rows, Complex factor) const {
    Values factors(frequencies_.size(), factor);
    for (size_t bit = 1; bit < factors.size(); bit *= 2) {
        const Complex step = turn(-2 * kPi * frequencies_[bit] * rows);
        for (size_t bin = 0; bin < bit; ++bin)
            factors[bit + bin] = times(step, factors[bin]);
    }
    return factors;
}

Sheet ColumnTransform::to_bins(const Sheet& sheet) const {
    Sheet bins(frequencies_.size(), sheet.columns());
    std::copy(sheet.real(0), sheet.real(sheet.rows()), bins.real(0));
    sheet_loops().transform(bins, parts(twiddles_), true);
    return bins;
}

Sheet ColumnTransform::from_bins(Sheet bins) const {
    sheet_loops().transform(bins, parts(twiddles_), false);
    return bins;
}

} // namespace onebit
