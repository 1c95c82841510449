/* The signs of a disturbed sky: surroundings/signals.py. */
#include "calls.h"
#include "codes.h"

#include <math.h>

typedef struct {
    Py_ssize_t count;
    const Py_ssize_t *satellites;
    Column el_rad, cn0_dbhz;
} Sky;

static Sky borrow_sky(Loans *loans, PyObject *in[3])
{
    Sky sky = {.count = ANY_SIZE};
    sky.satellites = borrow_input(loans, in[0], INTP, SHAPE(&sky.count));
    sky.el_rad = borrow_column(loans, in[1], &sky.count);
    sky.cn0_dbhz = borrow_column(loans, in[2], &sky.count);
    for (Py_ssize_t n = 0; !loans->failed && n < sky.count; n++)
        require(loans, 0 <= sky.satellites[n] && sky.satellites[n] < SATELLITES, "a satellite is no code");
    return sky;
}

/* Moves `at` on through a sky's ascending satellites, and tells whether this one is there. */
static bool seek(const Sky *sky, Py_ssize_t *at, Py_ssize_t satellite)
{
    while (*at < sky->count && sky->satellites[*at] < satellite)
        ++*at;
    return *at < sky->count && sky->satellites[*at] == satellite;
}

static Py_ssize_t count_lost(const Sky *before, const Sky *now, double high_rad)
{
    bool heard[SYSTEMS] = {false};
    Py_ssize_t lost = 0, at = 0;
    for (Py_ssize_t n = 0; n < now->count; n++)
        heard[now->satellites[n] / PER_SYSTEM] = true;
    for (Py_ssize_t n = 0; n < before->count; n++) {
        Py_ssize_t satellite = before->satellites[n];
        lost += item(&before->el_rad, n) > high_rad && !seek(now, &at, satellite) &&
                heard[satellite / PER_SYSTEM];
    }
    return lost;
}

PyObject *count_signs(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[3], *last, *last_in[3], *flags;
    double weak_dbhz, horizon_db, flicker_db, high_rad;
    if (!PyArg_ParseTuple(args, "(OOO)OOd(ddd)", in, in + 1, in + 2, &flags, &last, &weak_dbhz, &horizon_db,
                          &flicker_db, &high_rad) ||
        (last != Py_None && !PyArg_ParseTuple(last, "OOO", last_in, last_in + 1, last_in + 2)))
        return NULL;
    Loans loans = {0};
    Sky now = borrow_sky(&loans, in), before = last == Py_None ? (Sky){0} : borrow_sky(&loans, last_in);
    Column unlocked = borrow_column(&loans, flags, &now.count);
    PyObject *weak_rows = loans.failed ? NULL : PyList_New(0);
    bool any_locked = false;
    Py_ssize_t high = 0, shaded = 0, unsteady = 0, at = 0;
    for (Py_ssize_t n = 0; weak_rows && n < now.count; n++) {
        double el_rad = item(&now.el_rad, n), cn0_dbhz = item(&now.cn0_dbhz, n);
        bool seen = seek(&before, &at, now.satellites[n]);
        bool flickers = seen && cn0_dbhz > 0 && fabs(cn0_dbhz - item(&before.cn0_dbhz, at)) > flicker_db;
        bool weak = cn0_dbhz > 0 && cn0_dbhz < weak_dbhz - horizon_db * (1 - sin(el_rad));
        if (weak) {
            PyObject *row = PyLong_FromSsize_t(n);
            if (!row || PyList_Append(weak_rows, row) < 0)
                Py_CLEAR(weak_rows);
            Py_XDECREF(row);
        }
        any_locked |= !item(&unlocked, n);
        if (el_rad > high_rad) {
            high++;
            shaded += weak || flickers;
            unsteady += weak || flickers || item(&unlocked, n);
        }
    }
    if (!weak_rows)
        return repay(&loans, NULL);
    Py_ssize_t lost = count_lost(&before, &now, high_rad);
    return repay(&loans,
                 Py_BuildValue("nnnnN", high, shaded, any_locked ? unsteady : shaded, lost, weak_rows));
}
