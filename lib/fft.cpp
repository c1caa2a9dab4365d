#include "fft.h"

#include "rows.h"

namespace onebit {

// Where FFTW is not private (cmake/fftw.cmake), GNU Radio's FFT blocks share its planner. This lock sits
// inside FFTW and covers both. It is installed on load, since it must not appear in mid-plan.
[[maybe_unused]] static const bool kPlannerIsLocked = (fftwf_make_planner_thread_safe(), true);

static fftwf_plan plan(size_t length, int direction) {
    const Rows rows(2, length);
    // Estimated plans cost no start-up time and round the same way in every process.
    return fftwf_plan_dft_1d(static_cast<int>(length), reinterpret_cast<fftwf_complex*>(rows[0]),
                             reinterpret_cast<fftwf_complex*>(rows[1]), direction, FFTW_ESTIMATE);
}

Fft::Fft(size_t length) : forward_(plan(length, FFTW_FORWARD)), inverse_(plan(length, FFTW_BACKWARD)) {}

Fft::~Fft() {
    fftwf_destroy_plan(forward_);
    fftwf_destroy_plan(inverse_);
}

} // namespace onebit
