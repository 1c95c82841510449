/* An epoch's signals, combined and smoothed as a plan says: ranges/combined.py. */
#include "calls.h"
#include "smoothing.h"
#include "tables.h"

#include <math.h>

/* `rows` are those of the two codes, and then those through which they are tracked. */
static Sample combine(const Measured *epoch, double doppler_hz, const Py_ssize_t rows[4], const Plan *plan,
                      Range *range)
{
    double first_cycles = item(&epoch->carrier_cycles, rows[2]);
    double second_m = item(&epoch->carrier_cycles, rows[3]) * plan->wavelength_m[1];
    double first_dbhz = item(&epoch->cn0_dbhz, rows[2]), second_dbhz = item(&epoch->cn0_dbhz, rows[3]);
    range->code_m = item(&epoch->code_m, rows[0]);
    range->carrier_m = first_cycles * plan->wavelength_m[0];
    range->doppler_m_s = doppler_hz == 0 ? NAN : doppler_hz * -plan->wavelength_m[0];
    range->cn0_dbhz = range->pair_cn0_dbhz = first_dbhz;
    if (plan->dual && first_dbhz > 0 && second_dbhz > 0)
        range->pair_cn0_dbhz = -10 * log10(plan->strength_weights[0] * ten_to(first_dbhz / -10) +
                                           plan->strength_weights[1] * ten_to(second_dbhz / -10));
    range->unlocked = item(&epoch->slipped, rows[2]) || isnan(first_cycles);
    return (Sample){
        .slot = plan->satellite,
        .combination = plan->combination,
        .band_set = plan->band_set,
        .code_m = plan->weights[0] * range->code_m + plan->weights[1] * item(&epoch->code_m, rows[1]),
        .carrier_m = plan->weights[0] * range->carrier_m + plan->weights[1] * second_m,
        .noise_gain = plan->noise_gain,
        .slipped = item(&epoch->slipped, rows[2]) || item(&epoch->slipped, rows[3]),
    };
}

static void take_off_satellite(const Broadcast *broadcast, double week, double tow_s, const Plan *plan,
                               const Sample *sample, Range *range)
{
    const double *weights = plan->weights, *delay_m = broadcast->signal_delay_m;
    const double *var_m2 = broadcast->signal_delay_var_m2;
    Py_ssize_t first = plan->signals[0], second = plan->signals[1];
    range->clock_s =
        propagate_row(broadcast->orbit_row, week, tow_s, range->code_m / -LIGHT_M_S, true, range->position_m);
    range->delay_m = weights[0] * delay_m[first] + weights[1] * delay_m[second];
    range->range_m = sample->smoothed_m + LIGHT_M_S * range->clock_s - range->delay_m;
    range->unsmoothed = sample->unsmoothed;
    double delay_var_m2 = square(weights[0]) * var_m2[first] + square(weights[1]) * var_m2[second];
    range->extra_var_m2 = broadcast->accuracy_var_m2 + delay_var_m2 + plan->code_var_m2;
    range->extra_p_sat = broadcast->extra_p_sat;
}

PyObject *combine_signals(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[5], *out;
    double week, tow_s, step_s;
    if (!PyArg_ParseTuple(args, "OOOOdddO!O", in, in + 1, in + 2, in + 3, &week, &tow_s, &step_s,
                          &PyTuple_Type, in + 4, &out))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE, start = 0;
    Measured epoch = borrow_measured(&loans, in[0], in[1]);
    Column satellite = borrow_attribute(&loans, in[0], "satellite", &epoch.count);
    Column doppler_hz = borrow_attribute(&loans, in[0], "doppler_hz", &epoch.count);
    const Plan *plan = borrow_plan(&loans, in[2], &count);
    const Broadcast *broadcast = borrow_records(&loans, in[3], sizeof(Broadcast), FIXED(SATELLITES));
    Smoother smoother = borrow_smoother(&loans, in[4]);
    Range *ranges = borrow_output_records(&loans, out, sizeof(Range), &count);
    Sample *samples = borrow_room(&loans, count, sizeof(Sample));
    for (Py_ssize_t n = 0; !loans.failed && n < count; n++) {
        while (start < epoch.count && item(&satellite, epoch.order[start]) < plan[n].satellite)
            start++;
        Py_ssize_t rows[] = {plan[n].rows[0], plan[n].rows[1], plan[n].tracking_rows[0],
                             plan[n].tracking_rows[1]};
        for (int k = 0; k < 4; k++) {
            require(&loans, is_index(rows[k], epoch.count - start), "the plan is not this epoch's");
            rows[k] = loans.failed ? 0 : epoch.order[start + rows[k]];
        }
        if (!loans.failed)
            samples[n] = combine(&epoch, item(&doppler_hz, rows[2]), rows, plan + n, ranges + n);
        samples[n].step_s = step_s;
    }
    smooth(&loans, &smoother, samples, count);
    if (loans.failed)
        return repay(&loans, NULL);
    for (Py_ssize_t n = 0; n < count; n++)
        take_off_satellite(broadcast + plan[n].satellite, week, tow_s, plan + n, samples + n, ranges + n);
    return repay(&loans, Py_NewRef(Py_None));
}
