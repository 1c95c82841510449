/* Weighted least squares. The reference is validator/solvers/estimate.py. Matrices are in row order. */
#ifndef RAIMD_SOLVE_H
#define RAIMD_SOLVE_H

#include "algebra.h"

#define AXES 3 /* the first states: east, north and up. The rest are clocks. */

typedef struct {
    ptrdiff_t satellites, states, errors;
    const double *geometry, *shared_m, *residuals_m, *var_integrity_m2, *var_accuracy_m2, *bias_m;
} Model;

/* A model with each row divided by its integrity sigma. */
typedef struct {
    ptrdiff_t satellites, states;
    const double *design; /* (satellites, states) */
    const double *var_ratio, *bias, *measured;
    double ridge, max_var_m2;
} Whitened;

typedef struct {
    bool solvable;
    double chi2;
    ptrdiff_t dof;
} Estimate;

/* Stacks the shared errors, and fills the design and (3, rows) of var_ratio, bias and measured. Gives the
 * trace of the normal matrix, or NaN for a model with a NaN, an infinity or a value out of range. */
double whiten(const Model *model, double *design, double *columns);

/* (states, states): the sum over satellites of weight * a a', where a is a row of the design. */
void normal_matrix(const Whitened *whitened, const double *weights, double *normal);

/* The inverse of that, with the ridge. All NaN if it is not positive definite. */
void covariance_matrix(const Whitened *whitened, const double *weights, double *covariance);

bool solvable(const Whitened *whitened, double east_m2, double north_m2, double up_m2);

ptrdiff_t estimate_scratch(const Whitened *whitened);

/* The fit to the satellites whose `kept` is 1 and not 0. `scratch` has estimate_scratch() numbers. */
Estimate estimate(const Whitened *whitened, const double *kept, double *state_m, double *residuals,
                  double *scratch);

#endif
