/* How fast each range changes, and how well that is known: ranges/rates.py and velocity.rate_sigma_m_s. */
#include "calls.h"
#include "errors.h"

typedef struct {
    const Plan *plan;
    const Range *ranges;
    Py_ssize_t count, at;
} Epoch;

static Epoch borrow_epoch(Loans *loans, PyObject *plan, PyObject *ranges)
{
    Epoch it = {.count = ANY_SIZE};
    it.plan = borrow_plan(loans, plan, &it.count);
    it.ranges = borrow_records(loans, ranges, sizeof(Range), &it.count);
    return it;
}

/* Moves on to a satellite, if the epoch has it. They must be asked for in ascending order. */
static bool seek(Epoch *epoch, Py_ssize_t satellite)
{
    while (epoch->at < epoch->count && epoch->plan[epoch->at].satellite < satellite)
        epoch->at++;
    return epoch->at < epoch->count && epoch->plan[epoch->at].satellite == satellite;
}

static double carrier_change_m(Epoch *before, const Plan *plan, const Range *range)
{
    if (!seek(before, plan->satellite) || before->plan[before->at].tracked_signal != plan->tracked_signal ||
        range->unlocked)
        return NAN;
    return range->carrier_m - before->ranges[before->at].carrier_m;
}

PyObject *range_rates(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[4], *last, *last_plan, *last_ranges, *out;
    double origin_m[3], week, tow_s, span_s;
    if (!PyArg_ParseTuple(args, "OOOOO(ddd)dddO", in, in + 1, in + 2, &last, in + 3, origin_m, origin_m + 1,
                          origin_m + 2, &week, &tow_s, &span_s, &out) ||
        (last != Py_None && !PyArg_ParseTuple(last, "OO", &last_plan, &last_ranges)))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE, known = 0;
    Epoch now = borrow_epoch(&loans, in[0], in[1]);
    Epoch before = last == Py_None ? (Epoch){0} : borrow_epoch(&loans, last_plan, last_ranges);
    const Broadcast *broadcast = borrow_records(&loans, in[2], sizeof(Broadcast), FIXED(SATELLITES));
    const Py_ssize_t *satellites = borrow_input(&loans, in[3], INTP, SHAPE(&count));
    double *rates_m_s = borrow_output(&loans, out, FLOAT64, SHAPE(&count));
    for (Py_ssize_t n = 0; !loans.failed && n < count; n++) {
        require(&loans, seek(&now, satellites[n]), "a satellite has no range");
        if (loans.failed)
            break;
        const Range *range = now.ranges + now.at;
        double rate_m_s = last == Py_None ? range->doppler_m_s
                                          : carrier_change_m(&before, now.plan + now.at, range) / span_s;
        rates_m_s[n] = rate_m_s;
        if (!isfinite(rate_m_s))
            continue;
        double earlier_m[3], sent_s = (range->code_m - rate_m_s * span_s) / -LIGHT_M_S - span_s;
        double clock_s =
            propagate_row(broadcast[satellites[n]].orbit_row, week, tow_s, sent_s, true, earlier_m);
        double moved_m = distance_m(origin_m, range->position_m) - distance_m(origin_m, earlier_m);
        rates_m_s[n] = rate_m_s + (range->clock_s - clock_s) * (LIGHT_M_S / span_s) - moved_m / span_s;
        known++;
    }
    return repay(&loans, loans.failed ? NULL : PyLong_FromSsize_t(known));
}

PyObject *rate_sigma(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[2], *out;
    double floor_m_s, at_45_dbhz_m_s;
    if (!PyArg_ParseTuple(args, "ddOOO", &floor_m_s, &at_45_dbhz_m_s, in, in + 1, &out))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE;
    double *sigma_m_s = borrow_output(&loans, out, FLOAT64, SHAPE(&count));
    Column cn0_dbhz = borrow_column(&loans, in[0], &count), el_rad = borrow_column(&loans, in[1], &count);
    if (loans.failed)
        return repay(&loans, NULL);
    for (Py_ssize_t n = 0; n < count; n++) {
        double heard_dbhz = known_or_usual_dbhz(item(&cn0_dbhz, n), sin(item(&el_rad, n)));
        sigma_m_s[n] = sqrt(square(floor_m_s) + square(at_45_dbhz_m_s * ten_to(2.25 - heard_dbhz / 20)));
    }
    return repay(&loans, Py_NewRef(Py_None));
}
