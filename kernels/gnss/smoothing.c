/* Carrier smoothing, and the medians that it takes out: ranges/smoothing.py and ranges/medians.py. */
#include "calls.h"
#include "gnss.h"
#include "median.h"

#include <math.h>

typedef struct {
    double value, group, median;
    bool among, done;
} Member;

/* After the members there must be room for as many numbers. */
static void find_medians(Member *members, Py_ssize_t count, Py_ssize_t fewest)
{
    double *sorted = (double *)(members + count);
    for (Py_ssize_t first = 0; first < count; first++) {
        if (members[first].done)
            continue;
        Py_ssize_t size = 0;
        for (Py_ssize_t n = first; n < count; n++)
            if (members[n].among && members[n].group == members[first].group)
                insert_sorted(sorted, size++, members[n].value);
        double median = size == 0 || size < fewest ? NAN : (sorted[(size - 1) / 2] + sorted[size / 2]) / 2;
        for (Py_ssize_t n = first; n < count; n++)
            if (members[n].group == members[first].group) {
                members[n].median = median;
                members[n].done = true;
            }
    }
}

PyObject *medians_by_group(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[3], *out;
    Py_ssize_t fewest, count = ANY_SIZE;
    if (!PyArg_ParseTuple(args, "OOOnO", &in[0], &in[1], &in[2], &fewest, &out))
        return NULL;
    Loans loans = {0};
    double *medians = borrow_output(&loans, out, FLOAT64, SHAPE(&count));
    Column values = borrow_column(&loans, in[0], &count), group = borrow_column(&loans, in[1], &count);
    Column among = borrow_column(&loans, in[2], &count);
    if (loans.failed)
        return repay(&loans, NULL);
    Member *members = PyMem_Calloc((size_t)count + 1, sizeof(Member) + sizeof(double));
    if (!members)
        return repay(&loans, PyErr_NoMemory());
    for (Py_ssize_t n = 0; n < count; n++)
        members[n] = (Member){.value = item(&values, n), .group = item(&group, n), .among = item(&among, n)};
    find_medians(members, count, fewest);
    for (Py_ssize_t n = 0; n < count; n++)
        medians[n] = members[n].median;
    PyMem_Free(members);
    return repay(&loans, Py_NewRef(Py_None));
}

enum { SEEN, COMBINATION, OFFSET, AGE, STATE_WIDTH }; /* a row of Smoother._state */

static void require_states(Loans *loans, const Py_ssize_t *slot, Py_ssize_t count, Py_ssize_t slots)
{
    for (Py_ssize_t n = 0; n < count && !loans->failed; n++)
        require(loans, 0 <= slot[n] && slot[n] < slots, "a satellite has no state");
}

PyObject *offset_changes(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[5], *out[2];
    double epoch;
    if (!PyArg_ParseTuple(args, "OOOOdOOO", &in[0], &in[1], &in[2], &in[3], &epoch, &in[4], &out[0], &out[1]))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE, slots = ANY_SIZE;
    const Py_ssize_t *slot = borrow_input(&loans, in[0], INTP, SHAPE(&count));
    Column combination = borrow_column(&loans, in[1], &count);
    Column offset_m = borrow_column(&loans, in[2], &count), slipped = borrow_column(&loans, in[3], &count);
    const double *states = borrow_input(&loans, in[4], FLOAT64, SHAPE(&slots, FIXED(STATE_WIDTH)));
    double *change_m = borrow_output(&loans, out[0], FLOAT64, SHAPE(&count));
    bool *unbroken = borrow_output(&loans, out[1], BOOL8, SHAPE(&count));
    require_states(&loans, slot, count, slots);
    if (loans.failed)
        return repay(&loans, NULL);
    for (Py_ssize_t n = 0; n < count; n++) {
        const double *state = states + STATE_WIDTH * slot[n];
        change_m[n] = item(&offset_m, n) - state[OFFSET];
        unbroken[n] = state[SEEN] == epoch - 1 && state[COMBINATION] == item(&combination, n) &&
                      !item(&slipped, n) && !isnan(change_m[n]);
    }
    return repay(&loans, Py_NewRef(Py_None));
}

PyObject *smooth(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[6], *out[2];
    double epoch, step_s, time_constant_s;
    if (!PyArg_ParseTuple(args, "OOOOOOdddOO", &in[0], &in[1], &in[2], &in[3], &in[4], &in[5], &epoch,
                          &step_s, &time_constant_s, &out[0], &out[1]))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE, slots = ANY_SIZE;
    const Py_ssize_t *slot = borrow_input(&loans, in[0], INTP, SHAPE(&count));
    Column combination = borrow_column(&loans, in[1], &count);
    Column offset_m = borrow_column(&loans, in[2], &count), change_m = borrow_column(&loans, in[3], &count);
    Column unbroken = borrow_column(&loans, in[4], &count), jump_m = borrow_column(&loans, in[5], &count);
    double *states = borrow_output(&loans, out[0], FLOAT64, SHAPE(&slots, FIXED(STATE_WIDTH)));
    double *results = borrow_output(&loans, out[1], FLOAT64, SHAPE(FIXED(2), &count));
    require_states(&loans, slot, count, slots);
    if (loans.failed)
        return repay(&loans, NULL);
    for (Py_ssize_t n = 0; n < count; n++) {
        double *state = states + STATE_WIDTH * slot[n];
        bool kept = item(&unbroken, n) && fabs(item(&change_m, n)) < item(&jump_m, n);
        double age_s = kept ? state[AGE] + step_s : 0;
        double weight = step_s / fmin(age_s + step_s, time_constant_s);
        double correction_m = kept ? (weight - 1) * item(&change_m, n) : 0;
        state[SEEN] = epoch;
        state[COMBINATION] = item(&combination, n);
        state[OFFSET] = item(&offset_m, n) + correction_m;
        state[AGE] = age_s;
        results[n] = correction_m;
        results[count + n] = fmax(weight, 1 - age_s / time_constant_s);
    }
    return repay(&loans, Py_NewRef(Py_None));
}
