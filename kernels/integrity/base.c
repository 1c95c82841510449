#include "base.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static double *numbers(ptrdiff_t rows, ptrdiff_t columns)
{
    return calloc(rows * columns + 1, sizeof(double)); /* never of size zero, which may give NULL */
}

static bool list_columns(Base *base)
{
    ptrdiff_t count = base->whitened->satellites, states = base->whitened->states, listed = 0;
    base->columns = calloc(count * states + 1, sizeof(ptrdiff_t));
    base->starts = calloc(count + 1, sizeof(ptrdiff_t));
    if (!base->columns || !base->starts)
        return false;
    for (ptrdiff_t i = 0; i < count; i++) {
        for (ptrdiff_t s = 0; s < states; s++)
            if (base->whitened->design[i * states + s] != 0.0)
                base->columns[listed++] = s;
        base->starts[i + 1] = listed;
    }
    return true;
}

bool open_base(Base *base, const Whitened *whitened, const double *residuals)
{
    ptrdiff_t count = whitened->satellites, states = whitened->states;
    *base =
        (Base){.whitened = whitened, .residuals = residuals, .biased = calloc(count + 1, sizeof(ptrdiff_t))};
    for (ptrdiff_t i = 0; base->biased && i < count; i++)
        if (whitened->bias[i] != 0.0)
            base->biased[base->biases++] = i;
    base->reference = numbers(count, AXES);
    base->kept = numbers(count, 1);
    base->gain = numbers(count, states);
    base->bias_gain = numbers(AXES, base->biases);
    base->satellites = calloc(count + 1, sizeof(Satellite));
    base->spread_gain = numbers(count, states);
    base->bias_projector = numbers(count, base->biases);
    base->covariance = numbers(states, states);
    base->scratch = numbers(states, states + AXES + 1);
    return list_columns(base) && base->biased && base->reference && base->kept && base->gain &&
           base->bias_gain && base->satellites && base->spread_gain && base->bias_projector &&
           base->covariance && base->scratch;
}

void close_base(Base *base)
{
    void *blocks[] = {base->biased,     base->reference,  base->kept,        base->gain,
                      base->bias_gain,  base->satellites, base->spread_gain, base->bias_projector,
                      base->covariance, base->scratch,    base->columns,     base->starts};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++)
        free(blocks[i]);
}

/* The symmetric (states, states) matrix times one row of the design. */
static inline void times_row(const Base *base, const double *matrix, ptrdiff_t row, double *restrict product)
{
    ptrdiff_t states = base->whitened->states;
    const double *entries = base->whitened->design + row * states;
    memset(product, 0, sizeof(double) * states);
    for (ptrdiff_t k = base->starts[row]; k < base->starts[row + 1]; k++)
        add_scaled(product, entries[base->columns[k]], matrix + base->columns[k] * states, states);
}

WIDE static void find_gain(Base *base)
{
    const Whitened *whitened = base->whitened;
    covariance_matrix(whitened, base->kept, base->covariance);
    for (ptrdiff_t i = 0; i < whitened->satellites; i++) {
        double *gain = base->gain + i * whitened->states;
        if (base->kept[i] != 0.0)
            times_row(base, base->covariance, i, gain);
        else
            memset(gain, 0, sizeof(double) * whitened->states);
    }
}

double solve_reference(Base *base)
{
    const Whitened *whitened = base->whitened;
    double var_m2 = 0.0;
    find_gain(base);
    for (ptrdiff_t i = 0; i < whitened->satellites; i++) {
        const double *gain = base->gain + i * whitened->states;
        memcpy(base->reference + i * AXES, gain, sizeof(double) * AXES);
        var_m2 += gain[AXES - 1] * gain[AXES - 1] * whitened->var_ratio[i];
    }
    return var_m2;
}

/* An entry of E, the reference's gain minus the base's. */
static double apart(const Base *base, ptrdiff_t row, int axis)
{
    return base->reference[row * AXES + axis] - base->gain[row * base->whitened->states + axis];
}

void solve_base(Base *base)
{
    const Whitened *whitened = base->whitened;
    ptrdiff_t states = whitened->states;
    Figures figures = {0};
    find_gain(base);
    for (int axis = 0; axis < AXES; axis++) {
        figures.var_m2[axis] = base->covariance[axis * states + axis];
        for (ptrdiff_t i = 0; i < whitened->satellites; i++) {
            double difference = apart(base, i, axis);
            figures.separation_var_m2[axis] += difference * difference * whitened->var_ratio[i];
            figures.separation_m[axis] += difference * base->residuals[i];
        }
        for (ptrdiff_t b = 0; b < base->biases; b++) {
            double effect_m = base->gain[base->biased[b] * states + axis] * whitened->bias[base->biased[b]];
            base->bias_gain[axis * base->biases + b] = effect_m;
            figures.bias_m[axis] += fabs(effect_m);
        }
    }
    base->figures = figures;
}

/* Rows of `states` numbers: S D S', then S D E' for each axis, then S r. */
static void sum_over_gains(const Base *base, double *sums)
{
    const Whitened *whitened = base->whitened;
    ptrdiff_t states = whitened->states;
    memset(sums, 0, sizeof(double) * states * (states + AXES + 1));
    for (ptrdiff_t i = 0; i < whitened->satellites; i++) {
        if (base->kept[i] == 0.0)
            continue;
        const double *gain = base->gain + i * states, ratio = whitened->var_ratio[i];
        for (ptrdiff_t s = 0; s < states; s++)
            add_scaled(sums + s * states, ratio * gain[s], gain, s + 1);
        for (int axis = 0; axis < AXES; axis++)
            add_scaled(sums + (states + axis) * states, ratio * apart(base, i, axis), gain, states);
        add_scaled(sums + (states + AXES) * states, base->residuals[i], gain, states);
    }
    for (ptrdiff_t s = 0; s < states; s++)
        for (ptrdiff_t t = 0; t < s; t++)
            sums[t * states + s] = sums[s * states + t];
}

static void prepare_satellite(Base *base, ptrdiff_t i, const double *sums)
{
    const Whitened *whitened = base->whitened;
    ptrdiff_t states = whitened->states;
    const double ratio = whitened->var_ratio[i], leverage = row_dot(base, i, base->gain + i * states);
    double *spread_gain = base->spread_gain + i * states;
    Satellite *satellite = base->satellites + i;

    times_row(base, sums, i, spread_gain);
    satellite->redundancy = 1.0 - leverage;
    satellite->spread = ratio * (1.0 - 2.0 * leverage) + row_dot(base, i, spread_gain);
    satellite->residual = base->residuals[i] - row_dot(base, i, sums + (states + AXES) * states);
    for (int axis = 0; axis < AXES; axis++) {
        double fitted = row_dot(base, i, sums + (states + axis) * states);
        satellite->cross[axis] = 2.0 * (ratio * apart(base, i, axis) - fitted);
    }
    for (ptrdiff_t b = 0; b < base->biases; b++) {
        ptrdiff_t j = base->biased[b];
        double entry = (i == j) - row_dot(base, i, base->gain + j * states);
        base->bias_projector[i * base->biases + b] = entry * whitened->bias[j];
    }
}

WIDE void prepare_downdates(Base *base)
{
    sum_over_gains(base, base->scratch);
    for (ptrdiff_t i = 0; i < base->whitened->satellites; i++)
        if (base->kept[i] != 0.0)
            prepare_satellite(base, i, base->scratch);
}
