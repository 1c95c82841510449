/* The error models of raimd.gnss.errors, each for one range. Their figures come from there. */
#ifndef RAIMD_GNSS_ERRORS_H
#define RAIMD_GNSS_ERRORS_H

#include "sights.h"
#include "tables.h"

#define SHELL_TERMS 6

static inline double troposphere_mapping(const Sight *sight)
{
    return 1.001 / sqrt(0.002001 + square(sight->sin_el));
}

static inline double known_or_usual_dbhz(double cn0_dbhz, double sin_el)
{
    return cn0_dbhz > 0 ? cn0_dbhz : 37 + 13 * sin_el;
}

/* sky_model.local_figures. */
typedef struct {
    double floor_m, low_m, decay_rad, weak_m, unsmoothed_factor;
} Local;

#define LOCAL_FORMAT "(ddddd)"
#define LOCAL_FIELDS(it) &(it).floor_m, &(it).low_m, &(it).decay_rad, &(it).weak_m, &(it).unsmoothed_factor

double local_variance_m2(const Local *local, const Sight *sight, double cn0_dbhz, double unsmoothed);

typedef struct {
    double alpha[4], beta[4], tow_s, factor, missing, length_km,
        local; /* `missing` is 0 with broadcast terms */
} Ionosphere;

/* single_frequency.py. The last shared error is that of missing terms. */
typedef struct {
    double delay_m, variance_m2, shared_m[SHELL_TERMS + 1];
} SingleFrequency;

SingleFrequency single_frequency(const Ionosphere *ionosphere, const Place *place, const Sight *sight,
                                 double gain);

/* differential.baseline_between, then differential.FIGURES. */
typedef struct {
    double length_km, zenith_m, gradient_m_km, p_base;
    const double *receivers_sigma_m; /* by system */
    double clock_m_s, pierce_point_km_s, smoothing_km;
} Baseline;

/* differential.differential_terms. Gives the range's own variance. */
double differential(const Baseline *baseline, const Plan *plan, const Range *range, const Sight *sight,
                    double *shared_m);

#endif
