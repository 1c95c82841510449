/* The boundary with Python: every argument is checked here. raimd/integrity/_kernel.pyi gives the shapes. */
#include "buffers.h"

#include "fit.h"
#include "level_equation.h"
#include "solve.h"
#include "subsets.h"

#define MAX_SIZE 16384 /* satellites or states: no product of two overflows */

/* A whitened model comes as (design, columns, ridge, max_var_m2). */
static Whitened borrow_whitened(Loans *loans, PyObject *tuple)
{
    PyObject *design, *columns;
    Py_ssize_t count = ANY_SIZE, states = ANY_SIZE;
    Whitened whitened = {0};
    if (!PyArg_ParseTuple(tuple, "OOdd", &design, &columns, &whitened.ridge, &whitened.max_var_m2)) {
        loans->failed = true;
        return whitened;
    }
    whitened.design = borrow_input(loans, design, FLOAT64, SHAPE(&count, &states));
    whitened.var_ratio = borrow_input(loans, columns, FLOAT64, SHAPE(FIXED(3), &count));
    require(loans, count <= MAX_SIZE && AXES <= states && states <= MAX_SIZE,
            "the model's size is out of range");
    if (!loans->failed) {
        whitened.satellites = count;
        whitened.states = states;
        whitened.bias = whitened.var_ratio + count;
        whitened.measured = whitened.bias + count;
    }
    return whitened;
}

static PyObject *call_whiten(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[5], *shared, *out[2];
    if (!PyArg_ParseTuple(args, "OOOOOOOO", in, &shared, in + 1, in + 2, in + 3, in + 4, out, out + 1))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE, states = ANY_SIZE, errors = shared == Py_None ? 0 : ANY_SIZE;
    Model model = {0};
    model.geometry = borrow_input(&loans, in[0], FLOAT64, SHAPE(&count, &states));
    if (shared != Py_None)
        model.shared_m = borrow_input(&loans, shared, FLOAT64, SHAPE(&count, &errors));
    model.residuals_m = borrow_input(&loans, in[1], FLOAT64, SHAPE(&count));
    model.var_integrity_m2 = borrow_input(&loans, in[2], FLOAT64, SHAPE(&count));
    model.var_accuracy_m2 = borrow_input(&loans, in[3], FLOAT64, SHAPE(&count));
    model.bias_m = borrow_input(&loans, in[4], FLOAT64, SHAPE(&count));
    double *design =
        borrow_output(&loans, out[0], FLOAT64, SHAPE(FIXED(count + errors), FIXED(states + errors)));
    double *columns = borrow_output(&loans, out[1], FLOAT64, SHAPE(FIXED(3), FIXED(count + errors)));
    if (loans.failed)
        return repay(&loans, NULL);
    model.satellites = count;
    model.states = states;
    model.errors = errors;
    return repay(&loans, PyFloat_FromDouble(whiten(&model, design, columns)));
}

static PyObject *call_estimate(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *tuple, *in, *out[2];
    if (!PyArg_ParseTuple(args, "O!OOO", &PyTuple_Type, &tuple, &in, out, out + 1))
        return NULL;
    Loans loans = {0};
    Whitened whitened = borrow_whitened(&loans, tuple);
    const double *kept = borrow_input(&loans, in, FLOAT64, SHAPE(FIXED(whitened.satellites)));
    double *state_m = borrow_output(&loans, out[0], FLOAT64, SHAPE(FIXED(whitened.states)));
    double *residuals = borrow_output(&loans, out[1], FLOAT64, SHAPE(FIXED(whitened.satellites)));
    double *scratch = borrow_room(&loans, estimate_scratch(&whitened), sizeof(double));
    if (loans.failed)
        return repay(&loans, NULL);
    Estimate fit = estimate(&whitened, kept, state_m, residuals, scratch);
    return repay(&loans,
                 fit.solvable ? Py_BuildValue("dn", fit.chi2, (Py_ssize_t)fit.dof) : Py_NewRef(Py_None));
}

static PyObject *call_plain_fit(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *tuple, *in, *out[4];
    if (!PyArg_ParseTuple(args, "O!OOOOO", &PyTuple_Type, &tuple, &in, out, out + 1, out + 2, out + 3))
        return NULL;
    Loans loans = {0};
    Whitened whitened = borrow_whitened(&loans, tuple);
    Py_ssize_t count = whitened.satellites, states = whitened.states;
    const double *kept = borrow_input(&loans, in, FLOAT64, SHAPE(&count));
    Fit fit;
    fit.gain = borrow_output(&loans, out[0], FLOAT64, SHAPE(&states, &count));
    fit.projector = borrow_output(&loans, out[1], FLOAT64, SHAPE(&count, &count));
    fit.residuals = borrow_output(&loans, out[2], FLOAT64, SHAPE(&count));
    fit.state_m = borrow_output(&loans, out[3], FLOAT64, SHAPE(&states));
    double *scratch = borrow_room(&loans, fit_scratch(&whitened), sizeof(double));
    return repay(&loans, scratch ? PyLong_FromSsize_t(plain_fit(&whitened, kept, &fit, scratch)) : NULL);
}

static PyObject *call_solve_subsets(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *tuple, *in[3], *out[2];
    if (!PyArg_ParseTuple(args, "O!OOOOO", &PyTuple_Type, &tuple, in, in + 1, in + 2, out, out + 1))
        return NULL;
    Loans loans = {0};
    Whitened whitened = borrow_whitened(&loans, tuple);
    Py_ssize_t count = ANY_SIZE, words = whitened.satellites / 64 + 1;
    const double *in_use = borrow_input(&loans, in[0], FLOAT64, SHAPE(FIXED(whitened.satellites)));
    const double *residuals = borrow_input(&loans, in[1], FLOAT64, SHAPE(FIXED(whitened.satellites)));
    const uint64_t *removed = borrow_input(&loans, in[2], UINT64, SHAPE(&count, &words));
    Subsets subsets = {0};
    subsets.figures = borrow_output(&loans, out[0], FLOAT64, SHAPE(FIXED(FIGURES), FIXED(AXES), &count));
    subsets.solvable = borrow_output(&loans, out[1], BOOL8, SHAPE(&count));
    if (loans.failed)
        return repay(&loans, NULL);
    Modes modes = {.count = count, .words = words, .removed = removed};
    if (!solve_subsets(&whitened, in_use, residuals, &modes, &subsets))
        return repay(&loans, PyErr_NoMemory());
    return repay(&loans, Py_BuildValue("nd", (Py_ssize_t)subsets.unsolvable, subsets.accuracy_var_m2));
}

static PyObject *call_compare(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[2], *out;
    double rounding_m;
    if (!PyArg_ParseTuple(args, "OOdO", in, in + 1, &rounding_m, &out))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE;
    const double *figures = borrow_input(&loans, in[0], FLOAT64, SHAPE(FIXED(FIGURES), FIXED(AXES), &count));
    const double *multipliers = borrow_input(&loans, in[1], FLOAT64, SHAPE(FIXED(AXES)));
    double *limits = borrow_output(&loans, out, FLOAT64, SHAPE(FIXED(3), FIXED(AXES), &count));
    if (loans.failed)
        return repay(&loans, NULL);
    return repay(&loans, PyBool_FromLong(compare(figures, count, multipliers, rounding_m, limits)));
}

static PyObject *call_solve_levels(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[4];
    double allowed[AXES], levels_m[AXES], tolerance_m;
    if (!PyArg_ParseTuple(args, "OOOO(ddd)d", in, in + 1, in + 2, in + 3, allowed, allowed + 1, allowed + 2,
                          &tolerance_m))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE;
    const double *offset_m = borrow_input(&loans, in[0], FLOAT64, SHAPE(FIXED(AXES), &count));
    const double *sigma_m = borrow_input(&loans, in[1], FLOAT64, SHAPE(FIXED(AXES), &count));
    const double *weight = borrow_input(&loans, in[2], FLOAT64, SHAPE(&count));
    const double *cap = borrow_input(&loans, in[3], FLOAT64, SHAPE(&count));
    ptrdiff_t *scratch = borrow_room(&loans, count, sizeof(ptrdiff_t));
    if (loans.failed)
        return repay(&loans, NULL);
    for (int axis = 0; axis < AXES; axis++) {
        Terms terms = {count, offset_m + axis * count, sigma_m + axis * count, weight, cap};
        levels_m[axis] = solve_level(&terms, allowed[axis], tolerance_m, scratch);
    }
    return repay(&loans, Py_BuildValue("[ddd]", levels_m[0], levels_m[1], levels_m[2]));
}

static PyMethodDef functions[] = {
    {"whiten", call_whiten, METH_VARARGS, NULL},
    {"estimate", call_estimate, METH_VARARGS, NULL},
    {"plain_fit", call_plain_fit, METH_VARARGS, NULL},
    {"solve_subsets", call_solve_subsets, METH_VARARGS, NULL},
    {"compare", call_compare, METH_VARARGS, NULL},
    {"solve_levels", call_solve_levels, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "raimd.integrity._kernel",
    .m_doc = "The validator's arithmetic, compiled.",
    .m_methods = functions,
};

PyMODINIT_FUNC PyInit__kernel(void)
{
    return PyModuleDef_Init(&definition);
}
