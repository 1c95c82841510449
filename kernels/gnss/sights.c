/* How far the satellites are, and in which directions: geodesy.py. */
#include "calls.h"
#include "gnss.h"

#include <math.h>

#define TURN_PER_M (7.2921151467e-5 / LIGHT_M_S)

static double dot(const double a[3], const double b[3])
{
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static double sight_line(const double receiver_m[3], const double satellite_m[3], double offset_m[3])
{
    for (int axis = 0; axis < 3; axis++)
        offset_m[axis] = satellite_m[axis] - receiver_m[axis];
    return sqrt(dot(offset_m, offset_m)) +
           TURN_PER_M * (satellite_m[0] * receiver_m[1] - satellite_m[1] * receiver_m[0]);
}

PyObject *distances(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[2], *out;
    if (!PyArg_ParseTuple(args, "OOO", &in[0], &in[1], &out))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE;
    const double *receiver_m = borrow_input(&loans, in[0], FLOAT64, SHAPE(FIXED(3)));
    const double *satellites_m = borrow_input(&loans, in[1], FLOAT64, SHAPE(&count, FIXED(3)));
    double *distance_m = borrow_output(&loans, out, FLOAT64, SHAPE(&count));
    if (loans.failed)
        return repay(&loans, NULL);
    for (Py_ssize_t n = 0; n < count; n++)
        distance_m[n] = sight_line(receiver_m, satellites_m + 3 * n, (double[3]){0});
    return repay(&loans, Py_NewRef(Py_None));
}

PyObject *sky_view(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[3], *out;
    if (!PyArg_ParseTuple(args, "OOOO", &in[0], &in[1], &in[2], &out))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE;
    const double *receiver_m = borrow_input(&loans, in[0], FLOAT64, SHAPE(FIXED(3)));
    const double *frame = borrow_input(&loans, in[1], FLOAT64, SHAPE(FIXED(3), FIXED(3)));
    const double *satellites_m = borrow_input(&loans, in[2], FLOAT64, SHAPE(&count, FIXED(3)));
    double *view = borrow_output(&loans, out, FLOAT64, SHAPE(FIXED(3), &count));
    if (loans.failed)
        return repay(&loans, NULL);
    for (Py_ssize_t n = 0; n < count; n++) {
        double offset_m[3];
        view[n] = sight_line(receiver_m, satellites_m + 3 * n, offset_m);
        double east_m = dot(frame, offset_m), north_m = dot(frame + 3, offset_m);
        double az_rad = atan2(east_m, north_m);
        view[count + n] = az_rad < 0 ? az_rad + 2 * PI : az_rad;
        view[2 * count + n] = atan2(dot(frame + 6, offset_m), hypot(east_m, north_m));
    }
    return repay(&loans, Py_NewRef(Py_None));
}
