/* The fit of range rates that drops the worst while it stands out: rate_fit.py. */
#include "algebra.h"
#include "calls.h"
#include "gnss.h"
#include "median.h"

#include <math.h>

#define STATES 4

typedef struct {
    double design[STATES], gain[STATES], measured;
} Rate;

typedef struct {
    double state[STATES], covariance[STATES * STATES], chi2, worst_fall, worst_redundancy;
    Py_ssize_t worst;
} Fit;

/* Fills all of the fit from its covariance. */
static void solve(Rate *rates, Py_ssize_t count, Fit *fit)
{
    for (int i = 0; i < STATES; i++) {
        fit->state[i] = 0;
        for (Py_ssize_t n = 0; n < count; n++) {
            rates[n].gain[i] = dot(fit->covariance + i * STATES, rates[n].design, STATES);
            fit->state[i] += rates[n].measured * rates[n].gain[i];
        }
    }
    fit->chi2 = 0;
    for (Py_ssize_t n = 0; n < count; n++) {
        double misfit = square(rates[n].measured - dot(rates[n].design, fit->state, STATES));
        double redundancy = at_least(1 - dot(rates[n].gain, rates[n].design, STATES), 1e-6);
        fit->chi2 += misfit;
        if (n == 0 || misfit / redundancy > fit->worst_fall) {
            fit->worst = n;
            fit->worst_fall = misfit / redundancy;
            fit->worst_redundancy = redundancy;
        }
    }
}

static PyObject *fit_and_exclude(Rate *rates, Py_ssize_t count, double largest_fall, Py_ssize_t most_excluded)
{
    Fit fit = {0};
    for (Py_ssize_t n = 0; n < count; n++)
        for (int i = 0; i < STATES; i++)
            for (int j = 0; j < STATES; j++)
                fit.covariance[i * STATES + j] += rates[n].design[i] * rates[n].design[j];
    if (!invert(fit.covariance, STATES))
        return Py_NewRef(Py_None);
    Py_ssize_t excluded = 0;
    for (;; excluded++) {
        solve(rates, count, &fit);
        if (fit.worst_fall <= largest_fall || excluded >= most_excluded || excluded >= count)
            break;
        const double *gain = rates[fit.worst].gain;
        for (int i = 0; i < STATES; i++)
            for (int j = 0; j < STATES; j++)
                fit.covariance[i * STATES + j] += gain[i] * gain[j] / fit.worst_redundancy;
        rates[fit.worst] = (Rate){0};
    }
    return Py_BuildValue("(ddd)(ddd)ddn", fit.state[0], fit.state[1], fit.state[2], fit.covariance[0],
                         fit.covariance[STATES + 1], fit.covariance[2 * STATES + 2], fit.chi2, fit.worst_fall,
                         excluded);
}

PyObject *exclude_rates(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[3];
    double largest_fall;
    Py_ssize_t most_excluded, rows = ANY_SIZE, width = ANY_SIZE;
    if (!PyArg_ParseTuple(args, "OOOdn", &in[0], &in[1], &in[2], &largest_fall, &most_excluded))
        return NULL;
    Loans loans = {0};
    const double *geometry = borrow_input(&loans, in[0], FLOAT64, SHAPE(&rows, &width));
    Column rate_m_s = borrow_column(&loans, in[1], &rows), sigma_m_s = borrow_column(&loans, in[2], &rows);
    require(&loans, width >= 3, "the geometry has too few columns");
    Rate *rates = borrow_room(&loans, rows, sizeof(Rate));
    double *sorted_m_s = borrow_room(&loans, rows, sizeof(double));
    if (loans.failed)
        return repay(&loans, NULL);
    Py_ssize_t count = 0;
    for (Py_ssize_t row = 0; row < rows; row++) {
        if (!isfinite(item(&rate_m_s, row) + item(&sigma_m_s, row)))
            continue;
        double weight = 1 / item(&sigma_m_s, row);
        const double *away = geometry + row * width;
        rates[count] = (Rate){.design = {away[0] * weight, away[1] * weight, away[2] * weight, weight},
                              .measured = item(&rate_m_s, row)};
        insert_sorted(sorted_m_s, count, rates[count].measured);
        count++;
    }
    for (Py_ssize_t n = 0; n < count; n++)
        rates[n].measured = (rates[n].measured - sorted_m_s[count / 2]) * rates[n].design[3];
    return repay(&loans, fit_and_exclude(rates, count, largest_fall, most_excluded));
}
