/* How far a satellite is, and in which direction: geodesy.py. */
#ifndef RAIMD_GNSS_SIGHTS_H
#define RAIMD_GNSS_SIGHTS_H

#include <math.h>

#include "gnss.h"

#define TURN_PER_M (7.2921151467e-5 / LIGHT_M_S)

typedef struct {
    double ecef_m[3], lat_rad, lon_rad, zenith_m; /* the last is the troposphere's delay */
    double sin_lat, cos_lat, sin_lon, cos_lon;    /* set by `orient` */
} Place;

#define PLACE_FORMAT "(dddddd)"
#define PLACE_FIELDS(it)                                                                                     \
    &(it).ecef_m[0], &(it).ecef_m[1], &(it).ecef_m[2], &(it).lat_rad, &(it).lon_rad, &(it).zenith_m

typedef struct {
    double distance_m, az_rad, el_rad, sin_az, cos_az, sin_el, cos_el;
} Sight;

static inline void orient(Place *place)
{
    place->sin_lat = sin(place->lat_rad);
    place->cos_lat = cos(place->lat_rad);
    place->sin_lon = sin(place->lon_rad);
    place->cos_lon = cos(place->lon_rad);
}

/* With the Earth's turn during the flight. */
static inline double distance_m(const double receiver_m[3], const double satellite_m[3])
{
    double x_m = satellite_m[0] - receiver_m[0], y_m = satellite_m[1] - receiver_m[1];
    return sqrt(square(x_m) + square(y_m) + square(satellite_m[2] - receiver_m[2])) +
           TURN_PER_M * (satellite_m[0] * receiver_m[1] - satellite_m[1] * receiver_m[0]);
}

static inline Sight sight_of(const Place *place, const double satellite_m[3])
{
    double x_m = satellite_m[0] - place->ecef_m[0], y_m = satellite_m[1] - place->ecef_m[1];
    double z_m = satellite_m[2] - place->ecef_m[2], out_m = place->cos_lon * x_m + place->sin_lon * y_m;
    double east_m = place->cos_lon * y_m - place->sin_lon * x_m;
    double north_m = place->cos_lat * z_m - place->sin_lat * out_m;
    double up_m = place->cos_lat * out_m + place->sin_lat * z_m;
    double level_m = sqrt(square(east_m) + square(north_m)), length_m = sqrt(square(level_m) + square(up_m));
    double az_rad = atan2(east_m, north_m);
    return (Sight){
        .distance_m = distance_m(place->ecef_m, satellite_m),
        .az_rad = az_rad < 0 ? az_rad + 2 * PI : az_rad,
        .el_rad = atan2(up_m, level_m),
        .sin_az = level_m > 0 ? east_m / level_m : 0,
        .cos_az = level_m > 0 ? north_m / level_m : 1,
        .sin_el = up_m / length_m,
        .cos_el = level_m / length_m,
    };
}

#endif
