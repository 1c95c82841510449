#include "solve.h"

#include <math.h>
#include <string.h>

double whiten(const Model *model, double *design, double *columns)
{
    ptrdiff_t count = model->satellites, own = model->states, errors = model->errors;
    ptrdiff_t rows = count + errors, states = own + errors;
    double size = 0.0;
    for (ptrdiff_t i = 0; i < count; i++) {
        double integrity = model->var_integrity_m2[i], accuracy = model->var_accuracy_m2[i];
        if (!(integrity > 0.0 && accuracy > 0.0 && model->bias_m[i] >= 0.0))
            return NAN;
        size += integrity + accuracy + model->bias_m[i] + model->residuals_m[i] * model->residuals_m[i];
        double sigma_m = sqrt(integrity);
        for (ptrdiff_t s = 0; s < own; s++)
            design[i * states + s] = model->geometry[i * own + s] / sigma_m;
        for (ptrdiff_t e = 0; e < errors; e++)
            design[i * states + own + e] = model->shared_m[i * errors + e] / sigma_m;
        columns[i] = accuracy / integrity;
        columns[rows + i] = model->bias_m[i] / sigma_m;
        columns[2 * rows + i] = model->residuals_m[i] / sigma_m;
    }
    memset(design + count * states, 0, sizeof(double) * errors * states);
    for (ptrdiff_t i = count; i < rows; i++) {
        design[i * states + own + i - count] = columns[i] = 1.0;
        columns[rows + i] = columns[2 * rows + i] = 0.0;
    }
    double trace = dot(design, design, rows * states);
    return isfinite(size + trace) ? trace : NAN;
}

WIDE void normal_matrix(const Whitened *whitened, const double *weights, double *normal)
{
    ptrdiff_t states = whitened->states;
    memset(normal, 0, sizeof(double) * states * states);
    for (ptrdiff_t i = 0; i < whitened->satellites; i++) {
        const double *row = whitened->design + i * states;
        for (ptrdiff_t s = 0; s < states; s++)
            if (weights[i] != 0.0 && row[s] != 0.0) /* most clock entries are zero */
                add_scaled(normal + s * states, weights[i] * row[s], row, states);
    }
}

WIDE void covariance_matrix(const Whitened *whitened, const double *weights, double *covariance)
{
    ptrdiff_t states = whitened->states;
    normal_matrix(whitened, weights, covariance);
    for (ptrdiff_t s = 0; s < states; s++)
        covariance[s * states + s] += whitened->ridge;
    if (!invert(covariance, states))
        for (ptrdiff_t k = 0; k < states * states; k++)
            covariance[k] = NAN;
}

bool solvable(const Whitened *whitened, double east_m2, double north_m2, double up_m2)
{
    return east_m2 > 0.0 && north_m2 > 0.0 && up_m2 > 0.0 &&
           east_m2 + north_m2 + up_m2 < whitened->max_var_m2;
}

/* Fits what is left of the measurements: adds the fit to the state, and takes it from what is left. */
static void refine(const Whitened *whitened, const double *weights, const double *covariance, double *state_m,
                   double *left, double *scratch)
{
    ptrdiff_t states = whitened->states;
    double *projected = scratch, *step_m = scratch + states;
    memset(projected, 0, sizeof(double) * states);
    for (ptrdiff_t i = 0; i < whitened->satellites; i++)
        add_scaled(projected, weights[i] * left[i], whitened->design + i * states, states);
    for (ptrdiff_t s = 0; s < states; s++) {
        step_m[s] = dot(covariance + s * states, projected, states);
        state_m[s] += step_m[s];
    }
    for (ptrdiff_t i = 0; i < whitened->satellites; i++)
        left[i] -= dot(whitened->design + i * states, step_m, states);
}

/* Of the fit weighted by the accuracy variances, from the residuals of any other. */
static double chi_square(const Whitened *whitened, const double *kept, const double *residuals,
                         double *scratch)
{
    ptrdiff_t count = whitened->satellites, states = whitened->states;
    double *weights = scratch, *left = weights + count, *covariance = left + count;
    double *state_m = covariance + states * states, chi2 = 0.0;
    for (ptrdiff_t i = 0; i < count; i++) {
        weights[i] = kept[i] / whitened->var_ratio[i];
        left[i] = residuals[i];
    }
    memset(state_m, 0, sizeof(double) * states);
    covariance_matrix(whitened, weights, covariance);
    refine(whitened, weights, covariance, state_m, left, state_m + states);
    for (ptrdiff_t i = 0; i < count; i++)
        chi2 += weights[i] * left[i] * left[i];
    return chi2;
}

static bool clock_in_use(const Whitened *whitened, const double *kept, ptrdiff_t state)
{
    for (ptrdiff_t i = 0; i < whitened->satellites; i++)
        if (kept[i] != 0.0 && whitened->design[i * whitened->states + state] != 0.0)
            return true;
    return false;
}

ptrdiff_t estimate_scratch(const Whitened *whitened)
{
    return 2 * whitened->satellites + whitened->states * (whitened->states + 3);
}

Estimate estimate(const Whitened *whitened, const double *kept, double *state_m, double *residuals,
                  double *scratch)
{
    ptrdiff_t count = whitened->satellites, states = whitened->states, dof = -AXES;
    double *covariance = scratch;
    covariance_matrix(whitened, kept, covariance);
    if (!solvable(whitened, covariance[0], covariance[states + 1], covariance[2 * states + 2]))
        return (Estimate){.solvable = false};

    memset(state_m, 0, sizeof(double) * states);
    for (ptrdiff_t i = 0; i < count; i++)
        residuals[i] = whitened->measured[i] * kept[i];
    /* A second pass removes what the ridge and rounding leave of a clock offset of milliseconds or more. */
    for (int pass = 0; pass < 2; pass++)
        refine(whitened, kept, covariance, state_m, residuals, covariance + states * states);
    for (ptrdiff_t i = 0; i < count; i++) {
        residuals[i] *= kept[i];
        dof += kept[i] != 0.0;
    }
    for (ptrdiff_t s = AXES; s < states; s++) {
        if (clock_in_use(whitened, kept, s))
            dof--;
        else
            state_m[s] = NAN;
    }
    return (Estimate){
        .solvable = dof >= 0, .chi2 = chi_square(whitened, kept, residuals, scratch), .dof = dof};
}
