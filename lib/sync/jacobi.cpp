#include "matrices.h"

#include <numeric>
#include <utility>

namespace onebit {
namespace {

// Of two rows or columns, whose elements are `stride` apart.
void rotate(double* p, double* q, size_t stride, size_t n, double c, double s) {
    for (size_t i = 0; i < n * stride; i += stride) {
        const double first = p[i], second = q[i];
        p[i] = c * first - s * second;
        q[i] = s * first + c * second;
    }
}

} // namespace

// Jacobi's method: each rotation zeroes one pair of entries, and a few sweeps leave only the diagonal.
Eigenpairs<double> small_eigenpairs(Reals matrix, size_t n) {
    constexpr size_t kMostSweeps = 30;
    Reals rows(n * n); // the eigenvectors
    double negligible = 0;
    for (size_t i = 0; i < n; ++i) {
        rows[i * n + i] = 1;
        negligible += 1e-12 * std::abs(matrix[i * n + i]);
    }
    bool has_turned = true;
    for (size_t sweep = 0; sweep < kMostSweeps && std::exchange(has_turned, false); ++sweep)
        for (size_t p = 0; p < n; ++p)
            for (size_t q = p + 1; q < n; ++q) {
                const double across = matrix[p * n + q], half = (matrix[q * n + q] - matrix[p * n + p]) / 2;
                if (!(std::abs(across) > negligible))
                    continue;
                const double t =
                    across / (half + std::copysign(std::sqrt(half * half + across * across), half));
                const double c = 1 / std::sqrt(1 + t * t);
                rotate(&matrix[p * n], &matrix[q * n], 1, n, c, t * c);
                rotate(&matrix[p], &matrix[q], n, n, c, t * c);
                rotate(&rows[p * n], &rows[q * n], 1, n, c, t * c);
                has_turned = true;
            }

    std::vector<size_t> order(n);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](size_t a, size_t b) { return matrix[a * n + a] < matrix[b * n + b]; });
    Eigenpairs<double> found{Reals(n), Reals(n * n)};
    for (size_t column = 0; column < n; ++column) {
        found.values[column] = matrix[order[column] * (n + 1)];
        for (size_t i = 0; i < n; ++i)
            found.vectors[i * n + column] = rows[order[column] * n + i];
    }
    return found;
}

} // namespace onebit
