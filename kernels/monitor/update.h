/* The filter's robust measurement update. The reference is monitor/history/update.py. */
#ifndef RAIMD_UPDATE_H
#define RAIMD_UPDATE_H

#include "algebra.h"

#define AXES 3
#define DRIFT 6 /* the state after position and velocity */
#define STATES 7

typedef struct {
    ptrdiff_t satellites, clocks;
    const double *geometry;                 /* (satellites, AXES + clocks) */
    const double *measured, *noise, *trust; /* (2, satellites): ranges, then rates */
} Measurements;

typedef struct {
    double drift_step_m_s, unknown_drift_m2_s2, clock_weight, late_sigmas, early_sigmas, rate_sigmas;
    int passes;
} Tuning;

typedef struct {
    double *state, *covariance; /* updated in place */
    double *left, *weights;     /* (2, satellites) */
} Filter;

ptrdiff_t update_scratch(const Measurements *given);

/* False where a matrix is not positive definite. `scratch` has update_scratch() zeros. */
bool update(const Measurements *given, const Tuning *tuning, Filter *filter, double *scratch);

#endif
