/* What an epoch's residuals say: solution.py and surroundings/residuals.py. */
#include "calls.h"

#include "algebra.h"

PyObject *post_fit(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[3], *out;
    if (!PyArg_ParseTuple(args, "OOOO", in, in + 1, in + 2, &out))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE, states = ANY_SIZE;
    double *left_m = borrow_output(&loans, out, FLOAT64, SHAPE(&count));
    Column residuals_m = borrow_column(&loans, in[0], &count);
    const double *design = borrow_input(&loans, in[1], FLOAT64, SHAPE(&count, &states));
    const double *state = borrow_input(&loans, in[2], FLOAT64, SHAPE(&states));
    for (Py_ssize_t n = 0; !loans.failed && n < count; n++)
        left_m[n] = item(&residuals_m, n) - dot(design + n * states, state, states);
    return repay(&loans, loans.failed ? NULL : Py_NewRef(Py_None));
}

PyObject *ranked_excess(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[3];
    double scale;
    Py_ssize_t rank, count = ANY_SIZE, kept = 0;
    if (!PyArg_ParseTuple(args, "OOOdn", in, in + 1, in + 2, &scale, &rank))
        return NULL;
    Loans loans = {0};
    const double *residuals_m = borrow_input(&loans, in[0], FLOAT64, SHAPE(&count));
    Column usual_m2 = borrow_column(&loans, in[1], &count), shape = borrow_column(&loans, in[2], &count);
    require(&loans, 0 <= rank && rank < count, "there are not so many ranges");
    double *worst_m2 = borrow_room(&loans, count, sizeof(double));
    if (loans.failed)
        return repay(&loans, NULL);
    for (Py_ssize_t n = 0; n < count; n++) {
        double excess_m2 = residuals_m[n] * residuals_m[n] * scale - item(&usual_m2, n);
        double size_m2 = excess_m2 / (item(&shape, n) * item(&shape, n));
        if (!(size_m2 > 0))
            continue;
        Py_ssize_t at = kept++;
        for (; at > 0 && worst_m2[at - 1] < size_m2; at--)
            worst_m2[at] = worst_m2[at - 1];
        worst_m2[at] = size_m2;
    }
    return repay(&loans, PyFloat_FromDouble(worst_m2[rank]));
}
