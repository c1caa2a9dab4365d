#include "binding.h"

#include <fftw3.h>

PYBIND11_MODULE(_kernel, module) {
    module.attr("instruction_set") = onebit::loops().instruction_set;
    module.attr("fftw_version") = static_cast<const char*>(fftwf_version);
    onebit::bind_receivers(module);
    onebit::bind_likelihood(module);
    onebit::bind_link(module);
    onebit::bind_scan(module);
    onebit::bind_tracking(module);
}
