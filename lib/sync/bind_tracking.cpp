#include "../tap_scores.h"
#include "bind_sheets.h"
#include "tracker.h"

namespace onebit {
namespace {

Reals reals(const py::handle& values, size_t count, const char* message) {
    Reals found = to_vector<double>(values);
    require(found.size() == count, message);
    return found;
}

// From (K, M, D).
Taps to_taps(const Array<Complex>& array) {
    require(array.ndim() == 3 && array.size() > 0 && size_t(array.shape(0)) <= kMaxUsers,
            "taps must be (users, antennas, delays), with at most 64 users");
    Taps taps;
    for (py::ssize_t k = 0; k < array.shape(0); ++k)
        taps.push_back(to_sheet(array.data(k), array.shape(1), array.shape(2)));
    return taps;
}

py::object from_taps(const Taps& taps) {
    py::list users;
    for (const Sheet& each : taps)
        users.append(from_sheet(each));
    return py::array(users);
}

// An array of function(time) for each of `times`.
template <class Object, double (Object::*Function)(double) const>
Array<double> at_each(const Object& object, const py::handle& times) {
    Reals values = to_vector<double>(times);
    for (double& value : values)
        value = (object.*Function)(value);
    return to_array(values);
}

Tracker make_tracker(const Array<Complex>& taps, const py::handle& noise, const py::handle& dc_offsets,
                     const py::handle& errors, const py::handle& floors, const py::handle& steps,
                     const py::handle& step_errors, size_t rate, size_t pilot_length) {
    Belief belief{to_taps(taps), {}, to_vector<Complex>(dc_offsets)};
    const size_t users = taps.shape(0), antennas = taps.shape(1);
    const char* const sizes = "each antenna and user needs its values";
    require(rate > 0 && taps.shape(2) % rate == 0, "the taps must be whole symbols");
    require(belief.dc_offsets.size() == antennas, sizes);
    belief.noise = reals(noise, antennas, sizes);
    return Tracker({std::move(belief), reals(errors, antennas, sizes), reals(floors, antennas, sizes),
                    reals(steps, users, sizes), reals(step_errors, users, sizes), rate, pilot_length});
}

Shifts to_shifts(const Tracker& tracker, const py::handle& shifts) {
    Shifts found = to_vector<int64_t>(shifts);
    require(found.size() == tracker.num_users(), "each user needs a shift");
    return found;
}

void require_alike(const Tracker& tracker, const Taps& taps) {
    const Sheet &ours = tracker.first().taps[0], &theirs = taps[0];
    require(taps.size() == tracker.num_users() && theirs.rows() == ours.rows() &&
                theirs.columns() == ours.columns(),
            "that is of another channel");
}

Measured look(const Tracker& tracker, const py::array& cells, const Array<float>& converters, bool are_signs,
              const Array<Complex>& symbols, const std::optional<std::vector<Decisions>>& decisions,
              double first, const py::handle& shifts, size_t threads) {
    const Sheet& taps = tracker.first().taps[0];
    const py::ssize_t users = tracker.num_users(), width = taps.columns() * tracker.rate();
    Stretch stretch{to_stream(cells, width, are_signs), to_converters(converters, width),
                    to_vector<Complex>(symbols), decisions.value_or(std::vector<Decisions>(users)), nullptr};
    require(cells.shape(0) > 0 &&
                has_shape(symbols, {cells.shape(0) + py::ssize_t(taps.rows() / tracker.rate()) - 1, users}),
            "symbols must be (rows + memory, users)");
    require(stretch.decisions.size() == size_t(users), "each user needs its decisions");
    stretch.plan = plan_for_taps(cells.shape(0), users, taps.rows() / tracker.rate());
    const Shifts late = to_shifts(tracker, shifts);
    const py::gil_scoped_release released;
    return tracker.look(std::move(stretch), first, late, threads);
}

void begin(Tracker& tracker, const Reals& times, const std::vector<Measured>& looks) {
    require(!looks.empty() && looks.size() == times.size() && !tracker.has_begun(),
            "a tracker begins once, with a time for each look");
    for (const Measured& each : looks)
        require_alike(tracker, each.taps);
    tracker.begin(times, looks);
}

Tracker updated(const Tracker& tracker, double time, const Measured& look, const py::handle& shifts,
                const Tracker& source) {
    require(tracker.has_begun(), "the tracker has not begun");
    require_alike(tracker, look.taps);
    require_alike(tracker, source.first().taps);
    Tracker next = tracker;
    next.update(time, look, to_shifts(tracker, shifts), source, &source != &tracker);
    return next;
}

// (times, K, 2): phases and steps.
Array<double> carriers(const Tracker& tracker, const py::handle& times, double span,
                       const py::handle& shifts) {
    const Shifts late = to_shifts(tracker, shifts);
    const Reals rows = to_vector<double>(times);
    Array<double> found({rows.size(), late.size(), size_t{2}});
    auto* out = reinterpret_cast<Rotation*>(found.mutable_data());
    for (const double time : rows)
        for (size_t k = 0; k < late.size(); ++k)
            *out++ = tracker.carrier(k, time, span, late[k]);
    return found;
}

py::object taps_at(const Tracker& tracker, double time, const py::handle& shifts) {
    Taps taps;
    for (const int64_t shift : to_shifts(tracker, shifts))
        taps.push_back(tracker.taps(taps.size(), time, shift));
    return from_taps(taps);
}

// (times, S M, K, L+1), times each antenna's gain, and turned back by the `steps` (times, K) that a solver
// adds.
Array<Complex> solver_taps(const Tracker& tracker, const py::handle& times, const py::handle& shifts,
                           const py::handle& gains, const py::handle& steps) {
    const Shifts late = to_shifts(tracker, shifts);
    const Sheet& shape = tracker.first().taps[0];
    const size_t users = late.size(), rate = tracker.rate(), delays = shape.rows() / rate;
    const Reals rows = to_vector<double>(times),
                scales = reals(gains, shape.columns(), "each antenna needs a gain"),
                turns = reals(steps, rows.size() * users, "steps must be (times, users)");
    Array<Complex> found({rows.size(), rate * shape.columns(), users, delays});
    Taps taps(users);
    Values factors(shape.rows());
    for (size_t i = 0; i < rows.size(); ++i) {
        for (size_t k = 0; k < users; ++k) {
            for_turns({0, -turns[i * users + k]}, 1, delays,
                      [&](size_t l, Complex turn) { std::fill_n(&factors[l * rate], rate, turn); });
            taps[k] = tracker.taps(k, rows[i], late[k]);
            scale_rows(taps[k], factors);
            scale_columns(taps[k], scales);
        }
        stack_taps(found.mutable_data(i), taps, rate);
    }
    return found;
}

py::tuple soft_decisions(const Array<Complex>& symbols, const Array<float>& variances,
                         const Array<Complex>& points) {
    require(symbols.ndim() == 2 && symbols.size() > 0 && points.size() > 0 &&
                has_shape(variances, {symbols.shape(0), symbols.shape(1)}),
            "symbols and variances must be (time, users), and there must be points");
    Array<Complex> means({symbols.shape(0), symbols.shape(1)}, symbols.data());
    return py::make_tuple(means, decide_softly(means.mutable_data(), variances.data(), symbols.shape(0),
                                               symbols.shape(1), to_vector<Complex>(points)));
}

} // namespace

void bind_tracking(py::module_& module) {
    py::class_<Decisions>(module, "Decisions", py::module_local())
        .def_readonly("doubt", &Decisions::doubt)
        .def_readonly("candour", &Decisions::candour)
        .def_readonly("phase", &Decisions::phase);
    module.def("decide_softly", &soft_decisions, "symbols"_a, "variances"_a, "points"_a);
    py::class_<Measured>(module, "Measured", py::module_local())
        .def_property_readonly("taps", [](const Measured& look) { return from_taps(look.taps); })
        .def_readonly("gains", &Measured::gains)
        .def_readonly("variance", &Measured::variance)
        .def_readonly("fit", &Measured::fit);
    py::class_<Tracker>(module, "Tracker", py::module_local())
        .def(py::init(&make_tracker), "taps"_a, "noise"_a, "dc_offsets"_a, "errors"_a, "floors"_a, "steps"_a,
             "step_errors"_a, "rate"_a, "pilot_length"_a)
        .def("look", &look)
        .def("begin", &begin)
        .def("updated", &updated)
        .def("shifts", &Tracker::shifts)
        .def("carriers", &carriers)
        .def("taps", &taps_at)
        .def("solver_taps", &solver_taps)
        .def("noise_at", [](const Tracker& tracker, double time) { return to_array(tracker.noise_at(time)); })
        .def("error", &Tracker::error)
        .def("errors", &at_each<Tracker, &Tracker::error>)
        .def("phase_doubt", &Tracker::phase_doubt)
        .def("phase_doubts", &at_each<Tracker, &Tracker::phase_doubt>)
        .def("change", &Tracker::change)
        .def("estimated_change", &Tracker::estimated_change)
        .def("turn_from",
             [](const Tracker& tracker, const Tracker& other, double time) {
                 require_alike(tracker, other.first().taps);
                 return tracker.turn_from(other, time);
             })
        .def_property_readonly("jitter", &Tracker::jitter)
        .def_property_readonly("typical_noise", &Tracker::typical_noise)
        .def_property_readonly("last_time", &Tracker::last_time)
        .def_property_readonly("candour", &Tracker::candour)
        .def_property_readonly("powers", &Tracker::powers)
        .def_property_readonly("noise",
                               [](const Tracker& tracker) { return to_array(tracker.first().noise); })
        .def_property_readonly("dc_offsets",
                               [](const Tracker& tracker) { return to_array(tracker.dc_offsets()); });

    // The tracker's parts, for their tests.
    py::class_<Drift>(module, "Drift", py::module_local())
        .def(py::init(
            [](double pivot, double slope, double error, const Reals& jitters, const Reals& wanders) {
                require(!jitters.empty() && !wanders.empty(), "a drift needs a filter");
                return Drift(pivot, slope, error, jitters, wanders);
            }))
        .def("update", &Drift::update)
        .def("doubt", &Drift::doubt)
        .def_property_readonly("slope", &Drift::slope);
    py::class_<Fading>(module, "Fading", py::module_local())
        .def(py::init([](const Reals& times, const Array<Complex>& seen, double variance) {
            Taps taps = to_taps(seen);
            require(times.size() == taps.size(), "each look needs a time");
            Fading fading({{times[0], taps[0], variance}});
            for (size_t i = 1; i < times.size(); ++i)
                fading.add({times[i], taps[i], variance}, Reals(seen.shape(1), 1), Fading::kDirections);
            return fading;
        }))
        .def("taps", [](const Fading& fading, double time) { return from_sheet(fading.taps(time)); })
        .def("error", &Fading::error)
        .def("estimated_change", &Fading::estimated_change)
        .def_property_readonly("doppler", &Fading::doppler);
}

} // namespace onebit
