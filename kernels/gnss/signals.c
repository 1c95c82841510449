/* An epoch's signals, combined as a plan says: ranges/combined.py. */
#include "calls.h"
#include "gnss.h"

#include <math.h>

enum { FIRST_CODE, CODE, FIRST_CARRIER, CARRIER, DOPPLER, CN0, PAIR_CN0, FIGURES };
enum { SLIPPED, UNLOCKED, FLAGS };

PyObject *combine_signals(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[10], *out[2];
    Py_ssize_t signals, count = ANY_SIZE;
    if (!PyArg_ParseTuple(args, "nOOOOOOOOOOOO", &signals, &in[0], &in[1], &in[2], &in[3], &in[4], &in[5],
                          &in[6], &in[7], &in[8], &in[9], &out[0], &out[1]))
        return NULL;
    Loans loans = {0};
    require(&loans, signals >= 0, "the count of signals is negative");
    Column code_m = borrow_column(&loans, in[0], &signals), cycles = borrow_column(&loans, in[1], &signals);
    Column doppler_hz = borrow_column(&loans, in[2], &signals);
    Column cn0_dbhz = borrow_column(&loans, in[3], &signals);
    Column slipped = borrow_column(&loans, in[4], &signals);
    const Py_ssize_t *rows = borrow_input(&loans, in[5], INTP, SHAPE(FIXED(2), &count));
    const Py_ssize_t *tracking = borrow_input(&loans, in[6], INTP, SHAPE(FIXED(2), &count));
    const double *weight = borrow_input(&loans, in[7], FLOAT64, SHAPE(FIXED(2), &count));
    const double *wavelength_m = borrow_input(&loans, in[8], FLOAT64, SHAPE(FIXED(2), &count));
    const double *strength = borrow_input(&loans, in[9], FLOAT64, SHAPE(FIXED(2), &count));
    double *figure = borrow_output(&loans, out[0], FLOAT64, SHAPE(FIXED(FIGURES), &count));
    bool *flag = borrow_output(&loans, out[1], BOOL8, SHAPE(FIXED(FLAGS), &count));
    for (Py_ssize_t a = 0; a < count && !loans.failed; a++) {
        Py_ssize_t b = count + a;
        const Py_ssize_t row[] = {rows[a], rows[b], tracking[a], tracking[b]};
        for (int k = 0; k < 4; k++)
            require(&loans, 0 <= row[k] && row[k] < signals, "a row is not in the epoch");
        if (loans.failed)
            break;
        double first_m = item(&code_m, row[0]), carrier_m = item(&cycles, row[2]) * wavelength_m[a];
        double shift_hz = item(&doppler_hz, row[2]);
        double first_dbhz = item(&cn0_dbhz, row[2]), second_dbhz = item(&cn0_dbhz, row[3]);
        figure[FIRST_CODE * count + a] = first_m;
        figure[CODE * count + a] = weight[a] * first_m + weight[b] * item(&code_m, row[1]);
        figure[FIRST_CARRIER * count + a] = carrier_m;
        figure[CARRIER * count + a] =
            weight[a] * carrier_m + weight[b] * (item(&cycles, row[3]) * wavelength_m[b]);
        figure[DOPPLER * count + a] = shift_hz == 0 ? NAN : shift_hz * -wavelength_m[a];
        figure[CN0 * count + a] = figure[PAIR_CN0 * count + a] = first_dbhz;
        if (row[0] != row[1] && first_dbhz > 0 && second_dbhz > 0) {
            double noise = strength[a] * pow(10, first_dbhz / -10) + strength[b] * pow(10, second_dbhz / -10);
            figure[PAIR_CN0 * count + a] = -10 * log10(noise);
        }
        flag[SLIPPED * count + a] = item(&slipped, row[2]) || item(&slipped, row[3]);
        flag[UNLOCKED * count + a] = item(&slipped, row[2]) || isnan(item(&cycles, row[2]));
    }
    return repay(&loans, loans.failed ? NULL : Py_NewRef(Py_None));
}
