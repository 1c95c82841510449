#include "update.h"

#include <math.h>
#include <string.h>

typedef struct {
    ptrdiff_t rows, unknowns; /* the unknowns are the states, then the clocks */
    double *design;           /* (rows, unknowns) */
    double *surprise;         /* (rows) */
    double *posterior;        /* (unknowns, unknowns) */
    double *pull, *change;    /* (unknowns) */
} System;

ptrdiff_t update_scratch(const Measurements *given)
{
    ptrdiff_t unknowns = STATES + given->clocks;
    return 2 * given->satellites * (unknowns + 1) + unknowns * (unknowns + 2) + given->clocks;
}

static void set_up(const Measurements *given, const double *state, System *system)
{
    ptrdiff_t count = given->satellites, unknowns = system->unknowns;
    for (ptrdiff_t i = 0; i < count; i++) {
        const double *geometry = given->geometry + i * (AXES + given->clocks);
        double *range = system->design + i * unknowns, *rate = range + count * unknowns;
        memcpy(range, geometry, sizeof(double) * AXES);
        memcpy(range + STATES, geometry + AXES, sizeof(double) * given->clocks);
        memcpy(rate + AXES, geometry, sizeof(double) * AXES);
        rate[DRIFT] = 1.0;
    }
    for (ptrdiff_t i = 0; i < system->rows; i++)
        system->surprise[i] = given->measured[i] - dot(system->design + i * unknowns, state, STATES);
}

/* The least value with half the weight at or below it. A member's entry is every `stride` numbers. */
static double weighted_median(const double *values, const double *weights, const double *members,
                              ptrdiff_t stride, ptrdiff_t count)
{
    double total = 0.0, median = INFINITY;
    for (ptrdiff_t i = 0; i < count; i++)
        total += members[i * stride] * weights[i];
    for (ptrdiff_t i = 0; i < count; i++) {
        if (values[i] >= median || (members[i * stride] == 0.0 && total > 0.0))
            continue;
        double below = 0.0;
        for (ptrdiff_t j = 0; j < count; j++)
            below += values[j] <= values[i] ? members[j * stride] * weights[j] : 0.0;
        if (!(below < total / 2))
            median = values[i];
    }
    return median;
}

static void take_off_clocks(const Measurements *given, const Tuning *tuning, Filter *filter, System *system,
                            double *clocks_m)
{
    ptrdiff_t count = given->satellites, unknowns = system->unknowns;
    double *rates = system->surprise + count;
    double drift_m_s = weighted_median(rates, given->trust + count, system->design + count * unknowns + DRIFT,
                                       unknowns, count);
    if (fabs(drift_m_s) > tuning->drift_step_m_s) {
        filter->state[DRIFT] += drift_m_s;
        filter->covariance[DRIFT * STATES + DRIFT] += tuning->unknown_drift_m2_s2;
        for (ptrdiff_t i = 0; i < count; i++)
            rates[i] -= drift_m_s;
    }
    const double *members = system->design + STATES;
    for (ptrdiff_t c = 0; c < given->clocks; c++)
        clocks_m[c] = weighted_median(system->surprise, given->trust, members + c, unknowns, count);
    for (ptrdiff_t i = 0; i < count; i++)
        system->surprise[i] -= dot(members + i * unknowns, clocks_m, given->clocks);
}

static void weigh(const Measurements *given, const Tuning *tuning, Filter *filter, const System *system)
{
    for (ptrdiff_t i = 0; i < system->rows; i++) {
        const double *row = system->design + i * system->unknowns, left = filter->left[i];
        double spread = given->noise[i];
        for (int s = 0; s < STATES; s++)
            if (row[s] != 0.0)
                spread += row[s] * dot(filter->covariance + s * STATES, row, STATES);
        double of_range = left > 0.0 ? tuning->late_sigmas : tuning->early_sigmas;
        double halved = i < given->satellites ? of_range : tuning->rate_sigmas;
        filter->weights[i] = given->trust[i] / (1.0 + left * left / (spread * halved * halved));
    }
}

static bool fit(const double *prior, double clock_weight, Filter *filter, System *system)
{
    ptrdiff_t unknowns = system->unknowns;
    double *posterior = system->posterior;
    memset(posterior, 0, sizeof(double) * unknowns * unknowns);
    memset(system->pull, 0, sizeof(double) * unknowns);
    for (int s = 0; s < STATES; s++)
        memcpy(posterior + s * unknowns, prior + s * STATES, sizeof(double) * STATES);
    for (ptrdiff_t s = STATES; s < unknowns; s++)
        posterior[s * unknowns + s] = clock_weight;
    for (ptrdiff_t i = 0; i < system->rows; i++) {
        const double *row = system->design + i * unknowns;
        add_scaled(system->pull, filter->weights[i] * system->surprise[i], row, unknowns);
        for (ptrdiff_t s = 0; s < unknowns; s++)
            if (row[s] != 0.0)
                add_scaled(posterior + s * unknowns, filter->weights[i] * row[s], row, unknowns);
    }
    if (!invert(posterior, unknowns))
        return false;
    for (ptrdiff_t s = 0; s < unknowns; s++)
        system->change[s] = dot(posterior + s * unknowns, system->pull, unknowns);
    for (ptrdiff_t i = 0; i < system->rows; i++)
        filter->left[i] = system->surprise[i] - dot(system->design + i * unknowns, system->change, unknowns);
    for (int s = 0; s < STATES; s++)
        memcpy(filter->covariance + s * STATES, posterior + s * unknowns, sizeof(double) * STATES);
    return true;
}

bool update(const Measurements *given, const Tuning *tuning, Filter *filter, double *scratch)
{
    System system = {.rows = 2 * given->satellites, .unknowns = STATES + given->clocks, .design = scratch};
    system.surprise = system.design + system.rows * system.unknowns;
    system.posterior = system.surprise + system.rows;
    system.pull = system.posterior + system.unknowns * system.unknowns;
    system.change = system.pull + system.unknowns;
    set_up(given, filter->state, &system);
    take_off_clocks(given, tuning, filter, &system, system.change + system.unknowns);

    double prior[STATES * STATES];
    memcpy(prior, filter->covariance, sizeof prior);
    if (!invert(prior, STATES))
        return false;
    memcpy(filter->left, system.surprise, sizeof(double) * system.rows);
    for (int pass = 0; pass < tuning->passes; pass++) {
        weigh(given, tuning, filter, &system);
        if (!fit(prior, tuning->clock_weight, filter, &system))
            return false;
    }
    add_scaled(filter->state, 1.0, system.change, STATES);
    return true;
}
