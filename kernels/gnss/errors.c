/* The error models of raimd.gnss.errors, each as a formula for one range. Their figures come as arguments. */
#include "calls.h"
#include "gnss.h"

#include <math.h>

#define MOST_VALUES 16
#define LN_10 2.30258509299404568402

typedef void Formula(const double *in, double *out);

/* The arguments are the formula's inputs as columns, then a matrix with a row for each of its outputs. */
static PyObject *for_each_range(Formula *formula, int inputs, int outputs, PyObject *args)
{
    if (PyTuple_Size(args) != inputs + 1)
        return PyErr_Format(PyExc_TypeError, "expected %d arguments", inputs + 1);
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE;
    Column columns[MOST_VALUES];
    double *results =
        borrow_output(&loans, PyTuple_GetItem(args, inputs), FLOAT64, SHAPE(FIXED(outputs), &count));
    for (int k = 0; k < inputs; k++)
        columns[k] = borrow_column(&loans, PyTuple_GetItem(args, k), &count);
    if (loans.failed)
        return repay(&loans, NULL);
    for (Py_ssize_t n = 0; n < count; n++) {
        double in[MOST_VALUES], out[MOST_VALUES];
        for (int k = 0; k < inputs; k++)
            in[k] = item(&columns[k], n);
        formula(in, out);
        for (int k = 0; k < outputs; k++)
            results[k * count + n] = out[k];
    }
    return repay(&loans, Py_NewRef(Py_None));
}

#define CALL(name, inputs, outputs)                                                                          \
    PyObject *name(PyObject *Py_UNUSED(module), PyObject *args)                                              \
    {                                                                                                        \
        _Static_assert(inputs <= MOST_VALUES && outputs <= MOST_VALUES, "too many values");                  \
        return for_each_range(name##_of_one, inputs, outputs, args);                                         \
    }

static double troposphere_mapping(double el_rad)
{
    return 1.001 / sqrt(0.002001 + square(sin(el_rad)));
}

static double known_or_usual_dbhz(double cn0_dbhz, double el_rad)
{
    return cn0_dbhz > 0 ? cn0_dbhz : 37 + 13 * sin(el_rad);
}

static void slant_troposphere_of_one(const double *in, double *out)
{
    double zenith_m = in[0], el_rad = in[1];
    out[0] = zenith_m * troposphere_mapping(el_rad);
}
CALL(slant_troposphere, 2, 1)

static void local_variance_of_one(const double *in, double *out)
{
    double floor_m = in[0], low_m = in[1], decay_rad = in[2], weak_m = in[3], unsmoothed_factor = in[4];
    double el_rad = in[5], cn0_dbhz = known_or_usual_dbhz(in[6], el_rad), unsmoothed = in[7];
    double variance_m2 = square(floor_m + low_m * exp(el_rad / -decay_rad)) +
                         square(weak_m) * exp(LN_10 * (4 - 0.1 * cn0_dbhz));
    out[0] = variance_m2 * square(1 + (unsmoothed_factor - 1) * unsmoothed);
}
CALL(local_variance, 8, 1)

static void sky_rows_of_one(const double *in, double *out)
{
    double troposphere_m = in[0], az_rad = in[1], el_rad = in[2], alone = in[3], gain = in[4];
    double local_m2 = in[5], further_m2 = in[6], ura_m2 = in[7], ure_m2 = in[8];
    double common_m2 =
        alone * square(troposphere_m * troposphere_mapping(el_rad)) + square(gain) * local_m2 + further_m2;
    double level = cos(el_rad);
    out[0] = -level * sin(az_rad);
    out[1] = -level * cos(az_rad);
    out[2] = -sin(el_rad);
    out[3] = alone * ura_m2 + common_m2;
    out[4] = alone * ure_m2 + common_m2;
}
CALL(sky_rows, 9, 5)

static void shared_ionosphere_of_one(const double *in, double *out)
{
    double length_km = in[0], local = in[1], az_rad = in[2], el_rad = in[3], sigma_m = in[4];
    double reach = (acos(EARTH_OVER_SHELL * cos(el_rad)) - el_rad) * (SHELL_RADIUS_KM / length_km);
    double x = reach * sin(az_rad), y = reach * cos(az_rad);
    double size_m = sigma_m * exp(square(reach) / -2) * sqrt(1 - square(local));
    const double terms[] = {1, x, y, x * y, x * x * sqrt(0.5), y * y * sqrt(0.5)};
    for (int k = 0; k < 6; k++)
        out[k] = terms[k] * size_m;
}
CALL(shared_ionosphere, 5, 6)

static void differential_of_one(const double *in, double *out)
{
    double baseline_km = in[0], zenith_m = in[1], el_rad = in[2], vertical_m_km = in[3], apart_km = in[4];
    double slant_m_km = vertical_m_km / sqrt(1 - square(EARTH_OVER_SHELL * cos(el_rad)));
    out[0] = square(slant_m_km * apart_km);
    out[1] = hypot(slant_m_km * baseline_km, zenith_m * troposphere_mapping(el_rad));
}
CALL(differential, 5, 2)

static void rate_sigma_of_one(const double *in, double *out)
{
    double floor_m_s = in[0], at_45_dbhz_m_s = in[1], cn0_dbhz = known_or_usual_dbhz(in[2], in[3]);
    out[0] = hypot(floor_m_s, at_45_dbhz_m_s * exp(LN_10 * (2.25 - cn0_dbhz / 20)));
}
CALL(rate_sigma, 4, 1)
