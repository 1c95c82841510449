/* The solution of every fault mode. The reference is validator/solvers/subsets.py with layout.py. */
#ifndef RAIMD_SUBSETS_H
#define RAIMD_SUBSETS_H

#include <stdint.h>

#include "solve.h"

enum { VAR, SEPARATION_VAR, SEPARATION, BIAS, FIGURES };

typedef struct {
    ptrdiff_t count, words;  /* words is satellites / 64 + 1 */
    const uint64_t *removed; /* (count, words). Satellites that are not in use are ignored. */
} Modes;

typedef struct {
    double *figures; /* (FIGURES, AXES, modes) */
    uint8_t *solvable;
    ptrdiff_t unsolvable;
    double accuracy_var_m2; /* vertical, of the reference */
} Subsets;

/* `in_use` is 1 or 0 for each satellite, and `residuals` are those of their fit. False if memory is short. */
bool solve_subsets(const Whitened *whitened, const double *in_use, const double *residuals,
                   const Modes *modes, Subsets *subsets);

/* Fills `limits` (3, AXES, modes) with thresholds, thresholds plus biases, and sigmas. True if all tests
 * pass. */
bool compare(const double *figures, ptrdiff_t modes, const double *multipliers, double rounding_m,
             double *limits);

#endif
