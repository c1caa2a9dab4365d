#include "../binding.h"
#include "matrices.h"

namespace onebit {

static py::object call_linalg(const char* name, const Values& matrix, size_t n) {
    return py::module_::import("numpy.linalg").attr(name)(Array<Complex>({n, n}, matrix.data()));
}

Eigenpairs<Complex> eigenpairs(const Values& hermitian, size_t n) {
    const py::gil_scoped_acquire held;
    const py::tuple found = call_linalg("eigh", hermitian, n);
    return {to_vector<double>(found[0]), to_vector<Complex>(found[1])};
}

Values inverse(const Values& matrix, size_t n) {
    const py::gil_scoped_acquire held;
    return to_vector<Complex>(call_linalg("inv", matrix, n));
}

} // namespace onebit
