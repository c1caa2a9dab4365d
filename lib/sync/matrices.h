// Decompositions of n x n matrices, which lie row by row.
#pragma once

#include "sheet.h"

namespace onebit {

// The values rise, and the vectors are the columns.
template <class T>
struct Eigenpairs {
    Reals values;
    std::vector<T> vectors;
};

// Of a symmetric matrix so small that a call into LAPACK would cost more than the work.
Eigenpairs<double> small_eigenpairs(Reals matrix, size_t n);

// These call NumPy's LAPACK, for which they take Python's lock: not for a task's helper threads.
Eigenpairs<Complex> eigenpairs(const Values& hermitian, size_t n);
Values inverse(const Values& matrix, size_t n);

} // namespace onebit
