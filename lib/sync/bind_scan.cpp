#include "beams.h"
#include "bind_sheets.h"
#include "scan.h"

namespace onebit {
namespace {

Sheet find_beams(const py::array& cells, py::ssize_t antennas, bool are_signs,
                 const std::optional<Array<Complex>>& weights, size_t steps) {
    require(antennas > 0, "there must be an antenna");
    const Stream stream = to_stream(cells, antennas, are_signs);
    require(!weights || (weights->ndim() == 2 && weights->shape(1) == antennas),
            "weights must be (beams, antennas)");
    Values first = weights ? to_vector<Complex>(*weights) : Values{};
    const py::gil_scoped_release released;
    return strongest_beams(stream, antennas, std::move(first), steps);
}

// Less their means, levelled in runs of `run` samples unless that is 0, and with `before` and `after` samples
// of silence.
Sheet centred(Sheet beams, size_t before, size_t after, size_t run) {
    remove_means(beams);
    if (run)
        level(beams, run);
    if (before + after == 0)
        return beams;
    Sheet padded(beams.rows(), before + beams.columns() + after);
    for (size_t b = 0; b < beams.rows(); ++b) {
        std::copy_n(beams.real(b), beams.columns(), padded.real(b) + before);
        std::copy_n(beams.imag(b), beams.columns(), padded.imag(b) + before);
    }
    return padded;
}

Reals powers(const Sheet& beams, size_t size) {
    require(size > 0, "a run must hold a sample");
    return run_powers(beams, size);
}

py::list scan_beams(const Sheet& beams, const Array<Complex>& pilots,
                    const std::vector<std::pair<size_t, Array<double>>>& grids, size_t window,
                    size_t threads) {
    require(pilots.ndim() == 2 && pilots.size() > 0, "pilots must be (users, length)");
    const size_t length = pilots.shape(1);
    require(window > 0 && window <= beams.columns() && length + window - 1 <= beams.columns(),
            "the beams must hold a window of lags");
    std::vector<Sought> users;
    for (const auto& [user, carriers] : grids) {
        require(user < size_t(pilots.shape(0)) && carriers.size() > 0,
                "each user needs pilots and a carrier");
        users.push_back({pilots.data(user), to_vector<double>(carriers)});
    }
    const auto plan = shared_plan(power_of_two_from(std::max<size_t>(beams.columns(), 256)));
    std::vector<Scanned> found;
    {
        const py::gil_scoped_release released;
        found = scan(beams, users, length, window, *plan, threads);
    }
    py::list results;
    for (const auto& [sums, carriers, peaks, evidence] : found)
        results.append(
            py::make_tuple(to_array(sums), to_array(carriers), to_array(peaks), to_array(evidence)));
    return results;
}

} // namespace

void bind_scan(py::module_& module) {
    py::class_<Sheet>(module, "Beams", py::module_local())
        .def(py::init(&find_beams), "cells"_a, "antennas"_a, "are_signs"_a, "weights"_a, "steps"_a)
        .def("centred", &centred, "before"_a, "after"_a, "run"_a = 0)
        .def("samples", &from_sheet)
        .def("powers", &powers, "size"_a)
        .def("gram",
             [](const Sheet& beams) {
                 return Array<Complex>({beams.rows(), beams.rows()}, products(beams, beams).data());
             })
        .def("scan", &scan_beams, "pilots"_a, "grids"_a, "window"_a, "threads"_a);
}

} // namespace onebit
