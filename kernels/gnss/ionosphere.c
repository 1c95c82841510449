/* The Klobuchar model and the sigma of what it leaves: atmosphere.py. Angles without a unit are semicircles. */
#include "gnss.h"

#include <math.h>

#define DAY_S 86400.0

static double cubic(const double term[4], double x)
{
    return term[0] + x * (term[1] + x * (term[2] + x * term[3]));
}

void klobuchar(const double terms[8], double lat_rad, double lon_rad, double az_rad, double el_rad,
               double tow_s, double *delay_m, double *sigma_m)
{
    double earth_angle = 0.0137 / (at_least(el_rad, 0) / PI + 0.11) - 0.022;
    double lat = -at_least(-at_least(lat_rad / PI + earth_angle * cos(az_rad), -0.416), -0.416);
    double lon = lon_rad / PI + earth_angle * sin(az_rad) / cos(lat * PI);
    double magnetic = lat + 0.064 * cos((lon - 1.617) * PI);

    double local_s = 43200 * lon + tow_s;
    local_s -= DAY_S * floor(local_s / DAY_S);
    double phase = 2 * PI * (local_s - 50400) / at_least(cubic(terms + 4, magnetic), 72000);
    double squared = square(phase), low = 0.53 - el_rad / PI;
    double shape = squared < 1.57 * 1.57 ? 1 + squared * (squared / 24 - 0.5) : 0;
    *delay_m = LIGHT_M_S * (1 + 16 * low * low * low) * (5e-9 + at_least(cubic(terms, magnetic), 0) * shape);

    double vertical_m = fabs(magnetic) <= 20.0 / 180 ? 9.0 : fabs(magnetic) <= 55.0 / 180 ? 4.5 : 6.0;
    double across = EARTH_OVER_SHELL * cos(el_rad);
    *sigma_m = at_least(*delay_m / 5, vertical_m / sqrt(1 - across * across));
}
