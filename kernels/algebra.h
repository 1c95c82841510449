/* Small dense vectors and matrices, in row order. */
#ifndef RAIMD_ALGEBRA_H
#define RAIMD_ALGEBRA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Compiles a function for wider vectors too. Nothing is fused or reordered, so its results are the same. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx2", "default"), flatten))
#else
#define WIDE
#endif

static inline double dot(const double *a, const double *b, ptrdiff_t count)
{
    double sum = 0.0;
    for (ptrdiff_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

static inline void add_scaled(double *restrict sum, double scale, const double *restrict x, ptrdiff_t count)
{
    for (ptrdiff_t i = 0; i < count; i++)
        sum[i] += scale * x[i];
}

/* Gauss-Jordan elimination in place. A positive definite matrix needs no pivoting. */
static inline bool invert(double *matrix, ptrdiff_t size)
{
    for (ptrdiff_t j = 0; j < size; j++) {
        double *line = matrix + j * size, pivot = line[j];
        if (!(pivot > 0.0))
            return false;
        double scale = 1.0 / pivot;
        for (ptrdiff_t k = 0; k < size; k++)
            line[k] *= scale;
        for (ptrdiff_t i = 0; i < size; i++) {
            double *other = matrix + i * size, factor = other[j];
            if (i != j && factor != 0.0) {
                add_scaled(other, -factor, line, size);
                other[j] = -factor * scale;
            }
        }
        line[j] = scale;
    }
    return true;
}

#endif
