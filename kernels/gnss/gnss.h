/* One satellite at a time, what the numpy code in raimd.gnss does for all at once. That is the reference. */
#ifndef RAIMD_GNSS_H
#define RAIMD_GNSS_H

#include <math.h>
#include <stdbool.h>

#define PI 3.14159265358979323846
#define LIGHT_M_S 299792458.0
#define GLONASS_POWERS 10

/* Unlike fmax, this passes on a NaN in the value. */
static inline double at_least(double value, double least)
{
    return value < least ? least : value;
}

static inline double square(double value)
{
    return value * value;
}

static inline double ten_to(double power)
{
    return exp(2.30258509299404568402 * power);
}

/* A row of orbits.orbit_row: this head, then the orbit's terms. */
enum { KIND, WEEK, TOE, TOE_AFTER_TOC, AF0, AF1, AF2, HEAD, ROW_WIDTH = HEAD + 3 * GLONASS_POWERS };

/* orbits.propagate. Gives the clock offset in seconds. */
double propagate_row(const double *row, double week, double tow_s, double offset_s, bool by_satellite_clock,
                     double position_m[3]);

/* glonass.terms. `state` is position, velocity and acceleration; the matrices are _INTEGRATE_S and _FIT. */
void fit_glonass(const double state[3][3], const double *integrate_s, const double *fit, double *terms);

#endif
