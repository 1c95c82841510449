/* The size of each range's reflections: errors/reflections.py. */
#include "calls.h"
#include "gnss.h"

PyObject *reflection_shape(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[3], *out;
    double peak_dbhz, gain, per_db, decay_rad, horizon_db, unknown_db;
    if (!PyArg_ParseTuple(args, "OOOdd(dddd)O", in, in + 1, in + 2, &peak_dbhz, &gain, &per_db, &decay_rad,
                          &horizon_db, &unknown_db, &out))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE;
    double *shape = borrow_output(&loans, out, FLOAT64, SHAPE(&count));
    Column cn0_dbhz = borrow_column(&loans, in[0], &count), el_rad = borrow_column(&loans, in[1], &count);
    Column unsmoothed = borrow_column(&loans, in[2], &count);
    for (Py_ssize_t n = 0; !loans.failed && n < count; n++) {
        double heard_dbhz = item(&cn0_dbhz, n), up_rad = item(&el_rad, n);
        double deficit_db =
            heard_dbhz > 0 ? peak_dbhz - heard_dbhz : horizon_db * (1 - sin(up_rad)) + unknown_db;
        shape[n] = exp(deficit_db * per_db - up_rad / decay_rad) * (1 - gain + gain * item(&unsmoothed, n));
    }
    return repay(&loans, loans.failed ? NULL : Py_NewRef(Py_None));
}
