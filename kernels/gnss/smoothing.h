/* Carrier smoothing, and the medians that it takes out: ranges/smoothing.py and ranges/medians.py. */
#ifndef RAIMD_GNSS_SMOOTHING_H
#define RAIMD_GNSS_SMOOTHING_H

#include "buffers.h"

typedef struct {
    double value, median;
    Py_ssize_t group;
    bool among, done;
} Member;

/* Fills in each member's median. `sorted` has room for as many numbers. */
void find_medians(Member *members, Py_ssize_t count, Py_ssize_t fewest, double *sorted);

typedef struct {
    double seen_s, combination, offset_m, age_s;
} Smoothed;

/* Smoother.for_kernel. */
typedef struct {
    Smoothed *state;
    Py_ssize_t slots, fewest;
    double now_s, time_constant_s, jump_m, longest_step_s, same_time_s;
} Smoother;

Smoother borrow_smoother(Loans *loans, PyObject *figures);

typedef struct {
    Py_ssize_t slot, combination, band_set;
    double code_m, carrier_m, noise_gain, step_s;
    bool slipped;
    double smoothed_m, unsmoothed; /* the results */
} Sample;

/* Does nothing once the loans have failed, and fails them for a slot that the smoother lacks. */
void smooth(Loans *loans, const Smoother *smoother, Sample *samples, Py_ssize_t count);

#endif
