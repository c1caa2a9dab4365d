// The few dense factorizations that tracking needs. lapack.cpp takes them from NumPy.
#pragma once

#include "sheet.h"

namespace onebit {

// Of `count` Hermitian matrices: rising eigenvalues (count, n), and eigenvectors as columns (count, n, n).
template <class T>
struct Eigenpairs {
    Reals values;
    std::vector<T> vectors;
};

Eigenpairs<double> eigenpairs(const Reals& matrices, size_t n);
Eigenpairs<Complex> eigenpairs(const Values& matrices, size_t n);
Values inverse(const Values& matrix, size_t n);

} // namespace onebit
