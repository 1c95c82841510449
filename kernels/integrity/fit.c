#include "fit.h"

#include <math.h>

#define PLAIN_CONDITION 1e6 /* in the Frobenius norm; what is worse is left to singular values */

ptrdiff_t fit_scratch(const Whitened *whitened)
{
    return whitened->states * (whitened->satellites + whitened->states);
}

/* Gram-Schmidt, run twice for each column. Row s of `basis` becomes column s of Q, and row s of `mix` says
 * which sum of the design's columns that is. Both stay zero for a clock that nothing touches. */
static ptrdiff_t orthogonalise(const Whitened *whitened, const double *kept, double *basis, double *mix)
{
    ptrdiff_t count = whitened->satellites, states = whitened->states, solved = 0;
    double size = 0.0;
    for (ptrdiff_t s = 0; s < states; s++) {
        double *column = basis + s * count, *line = mix + s * states;
        for (ptrdiff_t i = 0; i < count; i++)
            column[i] = whitened->design[i * states + s] * kept[i];
        double square = dot(column, column, count);
        if (square == 0.0 && s >= AXES)
            continue;
        size += square;
        solved++;
        line[s] = 1.0;
        for (int pass = 0; pass < 2; pass++)
            for (ptrdiff_t t = 0; t < s; t++) {
                double part = dot(column, basis + t * count, count);
                add_scaled(column, -part, basis + t * count, count);
                add_scaled(line, -part, mix + t * states, t + 1);
            }
        double scale = 1.0 / sqrt(dot(column, column, count));
        for (ptrdiff_t i = 0; i < count; i++)
            column[i] *= scale;
        for (ptrdiff_t t = 0; t <= s; t++)
            line[t] *= scale;
    }
    return size * dot(mix, mix, states * states) < PLAIN_CONDITION * PLAIN_CONDITION ? solved : -1;
}

WIDE ptrdiff_t plain_fit(const Whitened *whitened, const double *kept, Fit *fit, double *scratch)
{
    ptrdiff_t count = whitened->satellites, states = whitened->states;
    double *basis = scratch, *mix = scratch + states * count;
    ptrdiff_t solved = orthogonalise(whitened, kept, basis, mix), dof = -solved;
    if (solved < 0)
        return -1;
    for (ptrdiff_t s = 0; s < states; s++) {
        for (ptrdiff_t t = s; t < states; t++)
            add_scaled(fit->gain + s * count, mix[t * states + s], basis + t * count, count);
        fit->state_m[s] = dot(fit->gain + s * count, whitened->measured, count);
    }
    for (ptrdiff_t i = 0; i < count; i++) {
        if (kept[i] == 0.0)
            continue;
        double *line = fit->projector + i * count;
        for (ptrdiff_t s = 0; s < states; s++)
            add_scaled(line, -basis[s * count + i], basis + s * count, count);
        line[i] += 1.0;
        fit->residuals[i] = dot(line, whitened->measured, count);
        dof++;
    }
    return dof;
}
