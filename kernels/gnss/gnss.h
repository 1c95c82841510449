/* One satellite at a time, what the numpy code in raimd.gnss does for all at once. That is the reference. */
#ifndef RAIMD_GNSS_H
#define RAIMD_GNSS_H

#include <stdbool.h>

#define PI 3.14159265358979323846
#define LIGHT_M_S 299792458.0
#define SHELL_RADIUS_KM (6378.137 + 350)
#define EARTH_OVER_SHELL (6378.137 / SHELL_RADIUS_KM)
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

/* A row of orbits.orbit_row: this head, then the orbit's terms. */
enum { KIND, WEEK, TOE, TOE_AFTER_TOC, AF0, AF1, AF2, HEAD, ROW_WIDTH = HEAD + 3 * GLONASS_POWERS };

/* orbits.propagate. Gives the clock offset in seconds. */
double propagate_row(const double *row, double week, double tow_s, double offset_s, bool by_satellite_clock,
                     double position_m[3]);

/* glonass.terms. `state` is position, velocity and acceleration; the matrices are _INTEGRATE_S and _FIT. */
void fit_glonass(const double state[3][3], const double *integrate_s, const double *fit, double *terms);

/* atmosphere.klobuchar_with_sigma_m. `terms` is alpha, then beta. */
void klobuchar(const double terms[8], double lat_rad, double lon_rad, double az_rad, double el_rad,
               double tow_s, double *delay_m, double *sigma_m);

#endif
