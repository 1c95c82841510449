/* The fit that the residual methods start from. The reference is fit/__init__.py. */
#ifndef RAIMD_FIT_H
#define RAIMD_FIT_H

#include "solve.h"

typedef struct {
    double *gain;      /* (states, satellites) */
    double *projector; /* (satellites, satellites) */
    double *residuals, *state_m;
} Fit;

ptrdiff_t fit_scratch(const Whitened *whitened);

/* Gives the degrees of freedom, or -1 unless the kept satellites plainly fix every state that they touch. The
 * fit and `scratch` must be zeros. */
ptrdiff_t plain_fit(const Whitened *whitened, const double *kept, Fit *fit, double *scratch);

#endif
