/* The protection level equation on one axis. The reference is validator/solvers/level_equation.py. */
#ifndef RAIMD_LEVEL_EQUATION_H
#define RAIMD_LEVEL_EQUATION_H

#include <stddef.h>

/* risk(level) = sum of min(weight * Q((level - offset) / sigma), cap), where Q is 1 below zero. */
typedef struct {
    ptrdiff_t count;
    const double *offset_m, *sigma_m, *weight, *cap;
} Terms;

/* A level whose risk is at most `allowed`, within the tolerance of the lowest such. It is infinite if none is
 * found, or if a term has a NaN or is out of range. `scratch` has room for an index of each term. */
double solve_level(const Terms *terms, double allowed, double tolerance_m, ptrdiff_t *scratch);

#endif
