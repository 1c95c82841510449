/* The boundary with Python: every argument is checked here. raimd/monitor/_kernel.pyi gives the shapes. */
#include "calls.h"
#include "update.h"

#define MAX_SIZE 16384 /* satellites or columns: no product of two overflows */

static PyObject *call_update(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[4], *out[4];
    Tuning tuning;
    if (!PyArg_ParseTuple(args, "OOOO(ddddddi)OOOO", in, in + 1, in + 2, in + 3, &tuning.drift_step_m_s,
                          &tuning.unknown_drift_m2_s2, &tuning.clock_weight, &tuning.late_sigmas,
                          &tuning.early_sigmas, &tuning.rate_sigmas, &tuning.passes, out, out + 1, out + 2,
                          out + 3))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE, columns = ANY_SIZE;
    Measurements given;
    Filter filter;
    given.geometry = borrow_input(&loans, in[0], FLOAT64, SHAPE(&count, &columns));
    given.measured = borrow_input(&loans, in[1], FLOAT64, SHAPE(FIXED(2), &count));
    given.noise = borrow_input(&loans, in[2], FLOAT64, SHAPE(FIXED(2), &count));
    given.trust = borrow_input(&loans, in[3], FLOAT64, SHAPE(FIXED(2), &count));
    filter.state = borrow_output(&loans, out[0], FLOAT64, SHAPE(FIXED(STATES)));
    filter.covariance = borrow_output(&loans, out[1], FLOAT64, SHAPE(FIXED(STATES), FIXED(STATES)));
    filter.left = borrow_output(&loans, out[2], FLOAT64, SHAPE(FIXED(2), &count));
    filter.weights = borrow_output(&loans, out[3], FLOAT64, SHAPE(FIXED(2), &count));
    require(&loans, 0 < count && count <= MAX_SIZE && AXES <= columns && columns <= MAX_SIZE,
            "the model's size is out of range");
    require(&loans, tuning.passes > 0, "it takes at least one pass");
    if (loans.failed)
        return repay(&loans, NULL);
    given.satellites = count;
    given.clocks = columns - AXES;
    double *scratch = borrow_room(&loans, update_scratch(&given), sizeof(double));
    return repay(&loans, scratch ? PyBool_FromLong(update(&given, &tuning, &filter, scratch)) : NULL);
}

static PyMethodDef functions[] = {
    {"update", call_update, METH_VARARGS, NULL},
    {"count_signs", count_signs, METH_VARARGS, NULL},
    {"post_fit", post_fit, METH_VARARGS, NULL},
    {"ranked_excess", ranked_excess, METH_VARARGS, NULL},
    {"strongest_signals", strongest_signals, METH_VARARGS, NULL},
    {"entry_figures", entry_figures, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "raimd.monitor._kernel",
    .m_doc = "The monitor's arithmetic, compiled.",
    .m_methods = functions,
};

PyMODINIT_FUNC PyInit__kernel(void)
{
    return PyModuleDef_Init(&definition);
}
