/* raimd.gnss._kernel. The arguments are described in _kernel.pyi. */
#include "calls.h"
#include "gnss.h"

static PyObject *propagate(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[2], *out[2];
    double week, tow_s;
    int by_satellite_clock;
    if (!PyArg_ParseTuple(args, "OddOpOO", &in[0], &week, &tow_s, &in[1], &by_satellite_clock, &out[0],
                          &out[1]))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE;
    const double *rows = borrow_input(&loans, in[0], FLOAT64, SHAPE(&count, FIXED(ROW_WIDTH)));
    const double *offset_s = borrow_input(&loans, in[1], FLOAT64, SHAPE(&count));
    double *position_m = borrow_output(&loans, out[0], FLOAT64, SHAPE(&count, FIXED(3)));
    double *clock_s = borrow_output(&loans, out[1], FLOAT64, SHAPE(&count));
    if (loans.failed)
        return repay(&loans, NULL);
    for (Py_ssize_t n = 0; n < count; n++)
        clock_s[n] = propagate_row(rows + n * ROW_WIDTH, week, tow_s, offset_s[n], by_satellite_clock,
                                   position_m + 3 * n);
    return repay(&loans, Py_NewRef(Py_None));
}

static PyObject *glonass_terms(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[3], *out;
    if (!PyArg_ParseTuple(args, "OOOO", &in[0], &in[1], &in[2], &out))
        return NULL;
    Loans loans = {0};
    Py_ssize_t powers = GLONASS_POWERS;
    const void *state = borrow_input(&loans, in[0], FLOAT64, SHAPE(FIXED(3), FIXED(3)));
    const double *integrate_s = borrow_input(&loans, in[1], FLOAT64, SHAPE(&powers, &powers));
    const double *fit = borrow_input(&loans, in[2], FLOAT64, SHAPE(&powers, &powers));
    double *terms = borrow_output(&loans, out, FLOAT64, SHAPE(&powers, FIXED(3)));
    if (loans.failed)
        return repay(&loans, NULL);
    fit_glonass(state, integrate_s, fit, terms);
    return repay(&loans, Py_NewRef(Py_None));
}

static PyMethodDef functions[] = {
    {"propagate", propagate, METH_VARARGS, NULL},
    {"glonass_terms", glonass_terms, METH_VARARGS, NULL},
    {"sort_signals", sort_signals, METH_VARARGS, NULL},
    {"combine_signals", combine_signals, METH_VARARGS, NULL},
    {"keep_base", keep_base, METH_VARARGS, NULL},
    {"correct", correct, METH_VARARGS, NULL},
    {"linearise", linearise, METH_VARARGS, NULL},
    {"reflection_shape", reflection_shape, METH_VARARGS, NULL},
    {"range_rates", range_rates, METH_VARARGS, NULL},
    {"rate_sigma", rate_sigma, METH_VARARGS, NULL},
    {"exclude_rates", exclude_rates, METH_VARARGS, NULL},
    {0},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "raimd.gnss._kernel",
                                 .m_methods = functions};

PyMODINIT_FUNC PyInit__kernel(void)
{
    return PyModuleDef_Init(&definition);
}
