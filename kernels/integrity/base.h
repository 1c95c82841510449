/* A solution that fault modes are downdated from. The symbols are those of validator/solvers/subsets.py. */
#ifndef RAIMD_BASE_H
#define RAIMD_BASE_H

#include "solve.h"

/* One solution beside the reference, on each axis. */
typedef struct {
    double var_m2[AXES], separation_var_m2[AXES], separation_m[AXES], bias_m[AXES];
} Figures;

/* What a downdate needs to know of one satellite. */
typedef struct {
    double redundancy;  /* P[i, i] */
    double spread;      /* (P D P)[i, i] */
    double residual;    /* (P r)[i] */
    double cross[AXES]; /* 2 (P D E')[i] */
} Satellite;

typedef struct {
    const Whitened *whitened;
    const double *residuals;   /* of the reference */
    double *reference;         /* (satellites, AXES): its gain */
    ptrdiff_t *biased, biases; /* the rows with a nominal bias, and their number */

    ptrdiff_t *columns, *starts; /* row i of the design is zero but at columns[starts[i] .. starts[i + 1]) */

    double *kept; /* 1 or 0 for each satellite. The caller sets it. */
    Figures figures;
    double *gain;      /* (satellites, states): S', zero where not kept */
    double *bias_gain; /* (AXES, biases): S times the bias */

    /* Only after prepare_downdates, and only for kept satellites: */
    Satellite *satellites;
    double *spread_gain;    /* (satellites, states): row i is S D S' a[i] */
    double *bias_projector; /* (satellites, biases): P times the bias */

    double *covariance, *scratch;
} Base;

/* One row of the design times a vector. Most entries, those of other clocks and shared errors, are zero. */
static inline double row_dot(const Base *base, ptrdiff_t row, const double *vector)
{
    const double *entries = base->whitened->design + row * base->whitened->states;
    double sum = 0.0;
    for (ptrdiff_t k = base->starts[row]; k < base->starts[row + 1]; k++)
        sum += entries[base->columns[k]] * vector[base->columns[k]];
    return sum;
}

/* False if memory is short. Either way, close_base must follow. */
bool open_base(Base *base, const Whitened *whitened, const double *residuals);
void close_base(Base *base);

/* Takes the kept satellites as the reference, and gives its vertical variance by the accuracy variances. */
double solve_reference(Base *base);

/* Finds the figures and gains of the kept satellites. */
void solve_base(Base *base);

/* After solve_base. */
void prepare_downdates(Base *base);

#endif
