/* Satellite positions and clocks: kepler.py, glonass.py and propagate.py in raimd.gnss.orbits. */
#include "gnss.h"

#include <math.h>

#define WEEK_S 604800.0
#define GEO_TILT_RAD (-5.0 * 3.14159265358979323846 / 180.0)

#define GLONASS_SPAN_S 1800.0
#define GLONASS_GRAVITY_M3_S2 3.9860044e14
#define GLONASS_OBLATENESS_M5_S2 (1.5 * 1.0826257e-3 * GLONASS_GRAVITY_M3_S2 * 6378136.0 * 6378136.0)
#define GLONASS_RATE_RAD_S 7.292115e-5
#define PICARD_PASSES 8

/* As kepler.terms lists them. */
enum {
    AXIS,
    ECCENTRICITY,
    MINOR,
    M0,
    MOTION,
    PERIGEE,
    NODE0,
    NODE_RATE,
    I0,
    I_RATE,
    LATE_TURN,
    RELATIVITY,
    CUS,
    CRS,
    CIS,
    CUC,
    CRC,
    CIC,
};

/* Turns the axes of a plane, so that the point moves the other way. */
static void turn_axes(double *x, double *y, double angle_rad)
{
    double turned_x = *x * cos(angle_rad) + *y * sin(angle_rad);
    *y = *y * cos(angle_rad) - *x * sin(angle_rad);
    *x = turned_x;
}

/* Gives the relativistic clock term in seconds. */
static double kepler_position(const double *term, double age_s, double position_m[3])
{
    double e = term[ECCENTRICITY], mean = term[M0] + term[MOTION] * age_s;
    double anomaly = mean + e * sin(mean);
    for (int step = 0; step < (e < 0.2 ? 2 : 6); step++)
        anomaly -= (anomaly - e * sin(anomaly) - mean) / (1 - e * cos(anomaly));

    /* The argument of latitude is kept as a unit vector, which spares an arc tangent and the double angle. */
    double sin_anomaly = sin(anomaly), cos_anomaly = cos(anomaly), over_axis = 1 - e * cos_anomaly;
    double x = (cos_anomaly - e) / over_axis, y = term[MINOR] * sin_anomaly / over_axis;
    turn_axes(&x, &y, -term[PERIGEE]);
    double sine = 2 * x * y, cosine = x * x - y * y;
    double radius_m = term[AXIS] * over_axis + term[CRS] * sine + term[CRC] * cosine;
    double tilt = term[I0] + term[I_RATE] * age_s + term[CIS] * sine + term[CIC] * cosine;
    turn_axes(&x, &y, -(term[CUS] * sine + term[CUC] * cosine));

    position_m[0] = radius_m * x;
    position_m[1] = radius_m * y * cos(tilt);
    position_m[2] = radius_m * y * sin(tilt);
    turn_axes(&position_m[0], &position_m[1], -(term[NODE0] + term[NODE_RATE] * age_s));
    if (term[LATE_TURN] != 0) { /* a BeiDou GEO */
        turn_axes(&position_m[1], &position_m[2], GEO_TILT_RAD);
        turn_axes(&position_m[0], &position_m[1], term[LATE_TURN] * age_s);
    }
    return term[RELATIVITY] * sin_anomaly;
}

static void glonass_position(const double *terms, double age_s, double position_m[3])
{
    for (int axis = 0; axis < 3; axis++) {
        position_m[axis] = 0;
        for (int power = GLONASS_POWERS - 1; power >= 0; power--)
            position_m[axis] = position_m[axis] * (age_s / GLONASS_SPAN_S) + terms[3 * power + axis];
    }
}

double propagate_row(const double *row, double week, double tow_s, double offset_s, bool by_satellite_clock,
                     double position_m[3])
{
    double age_s = (week - row[WEEK]) * WEEK_S + (tow_s - row[TOE]) + offset_s;
    double clock_age_s = age_s + row[TOE_AFTER_TOC];
    double clock_s = row[AF0] + clock_age_s * (row[AF1] + clock_age_s * row[AF2]);
    if (by_satellite_clock)
        age_s -= clock_s;
    if (row[KIND] == 0)
        return clock_s + kepler_position(row + HEAD, age_s, position_m);
    glonass_position(row + HEAD, age_s, position_m);
    return clock_s;
}

/* result = start + matrix @ values, with a row of three for each node. */
static void at_nodes(const double start[3], const double *matrix, const double *values, double *result)
{
    for (int node = 0; node < GLONASS_POWERS; node++)
        for (int axis = 0; axis < 3; axis++) {
            double sum = 0;
            for (int other = 0; other < GLONASS_POWERS; other++)
                sum += matrix[GLONASS_POWERS * node + other] * values[3 * other + axis];
            result[3 * node + axis] = start[axis] + sum;
        }
}

static void glonass_acceleration(const double *p, const double *v, const double *lunisolar, double *result)
{
    double inverse_m2 = 1 / (p[0] * p[0] + p[1] * p[1] + p[2] * p[2]);
    double inverse_m3 = inverse_m2 * sqrt(inverse_m2), oblate = GLONASS_OBLATENESS_M5_S2 * inverse_m2;
    double pull_s2 = -(GLONASS_GRAVITY_M3_S2 + oblate * (1 - 5 * p[2] * p[2] * inverse_m2)) * inverse_m3;
    double rate = GLONASS_RATE_RAD_S;
    result[0] = (pull_s2 + rate * rate) * p[0] + 2 * rate * v[1] + lunisolar[0];
    result[1] = (pull_s2 + rate * rate) * p[1] - 2 * rate * v[0] + lunisolar[1];
    result[2] = (pull_s2 - 2 * oblate * inverse_m3) * p[2] + lunisolar[2];
}

void fit_glonass(const double state[3][3], const double *integrate_s, const double *fit, double *terms)
{
    double position[3 * GLONASS_POWERS], velocity[3 * GLONASS_POWERS], acceleration[3 * GLONASS_POWERS];
    for (int index = 0; index < 3 * GLONASS_POWERS; index++)
        velocity[index] = state[1][index % 3];
    at_nodes(state[0], integrate_s, velocity, position);
    for (int pass = 0; pass < PICARD_PASSES; pass++) {
        for (int at = 0; at < 3 * GLONASS_POWERS; at += 3)
            glonass_acceleration(position + at, velocity + at, state[2], acceleration + at);
        at_nodes(state[1], integrate_s, acceleration, velocity);
        at_nodes(state[0], integrate_s, velocity, position);
    }
    at_nodes((double[3]){0}, fit, position, terms);
}
