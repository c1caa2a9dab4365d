// Chooses the instruction set at run time.
#include "loops/loops.h"

#include <cstdlib>
#include <stdexcept>
#include <string>
#include <vector>

namespace onebit {

namespace portable {
extern const Loops kLoops;
}
namespace avx2 {
extern const Loops kLoops;
}
namespace avx512 {
extern const Loops kLoops;
}

static const Loops& choose_loops() {
    std::vector<const Loops*> usable{&portable::kLoops};
#ifdef ONEBIT_X86
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        usable.push_back(&avx2::kLoops);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        usable.push_back(&avx512::kLoops);
#endif
    const char* const wanted = std::getenv("ONEBIT_INSTRUCTION_SET");
    if (!wanted || !*wanted)
        return *usable.back();
    std::string names;
    for (const Loops* candidate : usable) {
        if (std::string(wanted) == candidate->instruction_set)
            return *candidate;
        names += (names.empty() ? "" : ", ") + std::string(candidate->instruction_set);
    }
    throw std::invalid_argument("ONEBIT_INSTRUCTION_SET is '" + std::string(wanted) +
                                "'; this processor runs " + names);
}

const Loops& loops() {
    static const Loops& chosen = choose_loops();
    return chosen;
}

} // namespace onebit
