// Unnormalized transforms between two different Rows.
#pragma once

#include <fftw3.h>

#include <cstddef>

namespace onebit {

class Fft {
public:
    explicit Fft(size_t length);
    ~Fft();
    Fft(const Fft&) = delete;
    Fft& operator=(const Fft&) = delete;

    void forward(float* out, const float* in) const { run(forward_, out, in); }
    void inverse(float* out, const float* in) const { run(inverse_, out, in); }

private:
    static void run(fftwf_plan plan, float* out, const float* in) {
        // FFTW leaves the input of an out-of-place complex transform alone.
        fftwf_execute_dft(plan, reinterpret_cast<fftwf_complex*>(const_cast<float*>(in)),
                          reinterpret_cast<fftwf_complex*>(out));
    }

    fftwf_plan forward_, inverse_;
};

} // namespace onebit
