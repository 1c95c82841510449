#include "errors.h"

#define DAY_S 86400.0
#define SHELL_RADIUS_KM (6378.137 + 350)
#define EARTH_OVER_SHELL (6378.137 / SHELL_RADIUS_KM)

double local_variance_m2(const Local *local, const Sight *sight, double cn0_dbhz, double unsmoothed)
{
    double variance_m2 =
        square(local->floor_m + local->low_m * exp(sight->el_rad / -local->decay_rad)) +
        square(local->weak_m) * ten_to(4 - 0.1 * known_or_usual_dbhz(cn0_dbhz, sight->sin_el));
    return variance_m2 * square(1 + (local->unsmoothed_factor - 1) * unsmoothed);
}

static double obliquity(const Sight *sight)
{
    return 1 / sqrt(1 - square(EARTH_OVER_SHELL * sight->cos_el));
}

static double cubic(const double term[4], double x)
{
    return term[0] + x * (term[1] + x * (term[2] + x * term[3]));
}

/* atmosphere.klobuchar_with_sigma_m. Angles without a unit are semicircles. */
static double klobuchar_m(const Ionosphere *terms, const Place *place, const Sight *sight, double *sigma_m)
{
    double earth_angle = 0.0137 / (at_least(sight->el_rad, 0) / PI + 0.11) - 0.022;
    double lat = -at_least(-at_least(place->lat_rad / PI + earth_angle * sight->cos_az, -0.416), -0.416);
    double lon = place->lon_rad / PI + earth_angle * sight->sin_az / cos(lat * PI);
    double magnetic = lat + 0.064 * cos((lon - 1.617) * PI);

    double local_s = 43200 * lon + terms->tow_s;
    local_s -= DAY_S * floor(local_s / DAY_S);
    double phase = 2 * PI * (local_s - 50400) / at_least(cubic(terms->beta, magnetic), 72000);
    double squared = square(phase), low = 0.53 - sight->el_rad / PI;
    double shape = squared < 1.57 * 1.57 ? 1 + squared * (squared / 24 - 0.5) : 0;
    double delay_m =
        LIGHT_M_S * (1 + 16 * low * low * low) * (5e-9 + at_least(cubic(terms->alpha, magnetic), 0) * shape);

    double vertical_m = fabs(magnetic) <= 20.0 / 180 ? 9.0 : fabs(magnetic) <= 55.0 / 180 ? 4.5 : 6.0;
    *sigma_m = at_least(delay_m / 5, vertical_m * obliquity(sight));
    return delay_m;
}

SingleFrequency single_frequency(const Ionosphere *ionosphere, const Place *place, const Sight *sight,
                                 double gain)
{
    double sigma_m, delay_m = klobuchar_m(ionosphere, place, sight, &sigma_m) * gain;
    sigma_m = sigma_m * gain * ionosphere->factor;
    double reach =
        (acos(EARTH_OVER_SHELL * sight->cos_el) - sight->el_rad) * (SHELL_RADIUS_KM / ionosphere->length_km);
    double x = reach * sight->sin_az, y = reach * sight->cos_az, missing_m = ionosphere->missing * sigma_m;
    double size_m = sigma_m * exp(square(reach) / -2) * sqrt(1 - square(ionosphere->local));
    return (SingleFrequency){
        delay_m,
        square(sigma_m) + square(missing_m),
        {size_m, x * size_m, y * size_m, x * y * size_m, x * x * sqrt(0.5) * size_m,
         y * y * sqrt(0.5) * size_m, missing_m},
    };
}

double differential(const Baseline *baseline, const Plan *plan, const Range *range, const Sight *sight,
                    double *shared_m)
{
    double apart_km = baseline->length_km + baseline->pierce_point_km_s * range->base_age_s +
                      baseline->smoothing_km * fabs(range->unsmoothed - range->base_unsmoothed);
    double slant_m_km = baseline->gradient_m_km * plan->ionosphere_scale[0] * obliquity(sight);
    *shared_m = sqrt(square(slant_m_km * baseline->length_km) +
                     square(baseline->zenith_m * troposphere_mapping(sight)));
    return range->base_var_m2 + square(baseline->receivers_sigma_m[plan->satellite / PER_SYSTEM]) +
           square(baseline->clock_m_s * range->base_age_s) + square(slant_m_km * apart_km);
}
