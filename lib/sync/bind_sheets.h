// Between a sheet and its transpose in NumPy.
#pragma once

#include "../binding.h"
#include "sheet.h"

namespace onebit {

inline Array<Complex> from_sheet(const Sheet& sheet) {
    Array<Complex> array({sheet.columns(), sheet.rows()});
    Complex* out = array.mutable_data();
    for (size_t column = 0; column < sheet.columns(); ++column)
        for (size_t row = 0; row < sheet.rows(); ++row)
            *out++ = sheet.get(row, column);
    return array;
}

inline Sheet to_sheet(const Complex* values, size_t columns, size_t rows) {
    Sheet sheet(rows, columns);
    for (size_t column = 0; column < columns; ++column)
        for (size_t row = 0; row < rows; ++row)
            sheet.set(row, column, *values++);
    return sheet;
}

} // namespace onebit
