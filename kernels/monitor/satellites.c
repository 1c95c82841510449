/* What is told of each satellite: message.py. */
#include "calls.h"

#include <math.h>

#include "algebra.h"

#define DEGREES_PER_RAD (180 / 3.14159265358979323846)

PyObject *strongest_signals(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[2], *names;
    double least_dbhz;
    if (!PyArg_ParseTuple(args, "OOO!d", in, in + 1, &PyTuple_Type, &names, &least_dbhz))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE, codes = PyTuple_Size(names);
    const Py_ssize_t *satellite = borrow_input(&loans, in[0], INTP, SHAPE(&count));
    Column cn0_dbhz = borrow_column(&loans, in[1], &count);
    double *strongest_dbhz = borrow_room(&loans, codes, sizeof(double));
    for (Py_ssize_t n = 0; !loans.failed && n < count; n++) {
        require(&loans, 0 <= satellite[n] && satellite[n] < codes, "a satellite is no code");
        if (!loans.failed && item(&cn0_dbhz, n) > strongest_dbhz[satellite[n]])
            strongest_dbhz[satellite[n]] = item(&cn0_dbhz, n);
    }
    PyObject *result = loans.failed ? NULL : PyDict_New();
    for (Py_ssize_t code = 0; result && code < codes; code++) {
        if (!(strongest_dbhz[code] > least_dbhz))
            continue;
        PyObject *value = PyFloat_FromDouble(rint(strongest_dbhz[code] * 100) / 100);
        if (!value || PyDict_SetItem(result, PyTuple_GetItem(names, code), value) < 0)
            Py_CLEAR(result);
        Py_XDECREF(value);
    }
    return repay(&loans, result);
}

static double to_thousandths(double value)
{
    return rint(value * 1000) / 1000;
}

PyObject *entry_figures(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[5], *out;
    if (!PyArg_ParseTuple(args, "OOOOOO", in, in + 1, in + 2, in + 3, in + 4, &out))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE, errors = in[3] == Py_None ? 0 : ANY_SIZE;
    double *figures = borrow_output(&loans, out, FLOAT64, SHAPE(FIXED(4), &count));
    Column az_rad = borrow_column(&loans, in[0], &count), el_rad = borrow_column(&loans, in[1], &count);
    Column own_m2 = borrow_column(&loans, in[2], &count), residuals_m = borrow_column(&loans, in[4], &count);
    const double *shared_m = errors ? borrow_input(&loans, in[3], FLOAT64, SHAPE(&count, &errors)) : NULL;
    for (Py_ssize_t n = 0; !loans.failed && n < count; n++) {
        double shared_m2 = shared_m ? dot(shared_m + n * errors, shared_m + n * errors, errors) : 0;
        figures[n] = to_thousandths(item(&az_rad, n) * DEGREES_PER_RAD);
        figures[count + n] = to_thousandths(item(&el_rad, n) * DEGREES_PER_RAD);
        figures[2 * count + n] = to_thousandths(sqrt(item(&own_m2, n) + shared_m2));
        figures[3 * count + n] = to_thousandths(item(&residuals_m, n));
    }
    return repay(&loans, loans.failed ? NULL : Py_NewRef(Py_None));
}
