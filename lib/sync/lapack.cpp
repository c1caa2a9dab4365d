#include "lapack.h"

#include "../binding.h"

namespace onebit {
namespace {

template <class T>
py::object call_linalg(const char* name, const std::vector<T>& matrices, size_t n) {
    const Array<T> stack({matrices.size() / (n * n), n, n}, matrices.data());
    return py::module_::import("numpy.linalg").attr(name)(stack);
}

template <class T>
Eigenpairs<T> eigenpairs_of(const std::vector<T>& matrices, size_t n) {
    const py::gil_scoped_acquire held;
    const py::tuple found = call_linalg("eigh", matrices, n);
    return {to_vector<double>(found[0]), to_vector<T>(found[1])};
}

} // namespace

Eigenpairs<double> eigenpairs(const Reals& matrices, size_t n) {
    return eigenpairs_of(matrices, n);
}

Eigenpairs<Complex> eigenpairs(const Values& matrices, size_t n) {
    return eigenpairs_of(matrices, n);
}

Values inverse(const Values& matrix, size_t n) {
    const py::gil_scoped_acquire held;
    return to_vector<Complex>(call_linalg("inv", matrix, n));
}

} // namespace onebit
