#include "downdate.h"

#include <math.h>

#define WELL_CONDITIONED 1e-4 /* a mode with a smaller det P[K, K] is solved directly */

typedef double Block[MAX_RANK][MAX_RANK];
typedef double Update[MAX_RANK][AXES]; /* U' */

/* P[K, K] and (P D P)[K, K]. */
static inline void gather(const Base *base, const ptrdiff_t *rows, int rank, Block projector, Block spread)
{
    const Whitened *whitened = base->whitened;
    ptrdiff_t states = whitened->states;
    for (int i = 0; i < rank; i++) {
        projector[i][i] = base->satellites[rows[i]].redundancy;
        spread[i][i] = base->satellites[rows[i]].spread;
        for (int j = 0; j < i; j++) {
            double hat = row_dot(base, rows[i], base->gain + rows[j] * states);
            double ratios = whitened->var_ratio[rows[i]] + whitened->var_ratio[rows[j]];
            projector[i][j] = projector[j][i] = -hat;
            spread[i][j] = spread[j][i] =
                row_dot(base, rows[i], base->spread_gain + rows[j] * states) - ratios * hat;
        }
    }
}

/* Turns S[:, K]' into U' by Gauss-Jordan elimination. The block is positive semidefinite, and is overwritten.
 */
static inline bool divide(Update update, Block block, int rank)
{
    double determinant = 1.0;
    for (int j = 0; j < rank; j++) {
        determinant *= block[j][j];
        if (!(determinant > WELL_CONDITIONED))
            return false;
        double scale = 1.0 / block[j][j];
        for (int axis = 0; axis < AXES; axis++)
            update[j][axis] *= scale;
        for (int k = j + 1; k < rank; k++)
            block[j][k] *= scale;
        for (int i = 0; i < rank; i++)
            if (i != j) {
                add_scaled(update[i], -block[i][j], update[j], AXES);
                add_scaled(block[i] + j + 1, -block[i][j], block[j] + j + 1, rank - j - 1);
            }
    }
    return true;
}

/* The sum of |S - U P[K, :]| * bias. */
static inline void sum_biases(const Base *base, const ptrdiff_t *rows, int rank, Update update,
                              double *bias_m)
{
    double sums_m[AXES] = {0.0};
    for (ptrdiff_t b = 0; b < base->biases; b++)
        for (int axis = 0; axis < AXES; axis++) {
            double effect_m = base->bias_gain[axis * base->biases + b];
            for (int i = 0; i < rank; i++)
                effect_m -= update[i][axis] * base->bias_projector[rows[i] * base->biases + b];
            sums_m[axis] += fabs(effect_m);
        }
    for (int axis = 0; axis < AXES; axis++)
        bias_m[axis] = sums_m[axis];
}

static inline bool downdate_by(const Base *base, const ptrdiff_t *rows, int rank, Figures *restrict figures)
{
    ptrdiff_t states = base->whitened->states;
    Block projector, spread;
    Update update;
    gather(base, rows, rank, projector, spread);
    for (int i = 0; i < rank; i++)
        for (int axis = 0; axis < AXES; axis++)
            update[i][axis] = base->gain[rows[i] * states + axis];
    if (!divide(update, projector, rank))
        return false;

    *figures = base->figures;
    for (int i = 0; i < rank; i++) {
        const Satellite *satellite = base->satellites + rows[i];
        for (int axis = 0; axis < AXES; axis++) {
            double cross = satellite->cross[axis];
            for (int j = 0; j < rank; j++)
                cross += spread[i][j] * update[j][axis];
            figures->var_m2[axis] += update[i][axis] * base->gain[rows[i] * states + axis];
            figures->separation_var_m2[axis] += update[i][axis] * cross;
            figures->separation_m[axis] += update[i][axis] * satellite->residual;
        }
    }
    sum_biases(base, rows, rank, update, figures->bias_m);
    return true;
}

bool downdate(const Base *base, const ptrdiff_t *rows, int rank, Figures *figures)
{
    /* A constant rank lets the compiler unroll the loops of the two common cases. */
    if (rank == 1)
        return downdate_by(base, rows, 1, figures);
    if (rank == 2)
        return downdate_by(base, rows, 2, figures);
    return rank <= MAX_RANK && downdate_by(base, rows, rank, figures);
}
