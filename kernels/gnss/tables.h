/* The records of ranges/tables.py and orbits/in_use.py, and an epoch's columns. */
#ifndef RAIMD_GNSS_TABLES_H
#define RAIMD_GNSS_TABLES_H

#include "buffers.h"
#include "codes.h"
#include "gnss.h"

enum { BANDS = 10, PER_BAND = 26, SIGNALS = BANDS * PER_BAND, BASE_SLOTS = SATELLITES * BANDS };

typedef struct {
    Py_ssize_t satellite, rows[2], tracking_rows[2], signals[2], tracked_signal;
    Py_ssize_t dual, corrected, band_set, combination;
    double weights[2], wavelength_m[2], ionosphere_scale[2], strength_weights[2];
    double ionosphere_gain, noise_gain, code_var_m2;
} Plan;

typedef struct {
    double position_m[3], clock_s, delay_m, range_m, unsmoothed, extra_var_m2, extra_p_sat;
    double code_m, carrier_m, doppler_m_s, cn0_dbhz, pair_cn0_dbhz, base_age_s, base_var_m2, base_unsmoothed;
    unsigned char unlocked;
} Range;

typedef struct {
    Py_ssize_t row, slot, signal, band_set, kind;
    double wavelength_m;
} BasePlan;

typedef struct {
    Py_ssize_t kind;
    double code_m, cn0_dbhz, unsmoothed;
} BaseRange;

typedef struct {
    unsigned char usable;
    Py_ssize_t channel;
    double accuracy_var_m2, extra_p_sat, orbit_row[ROW_WIDTH];
    double signal_delay_m[SIGNALS], signal_delay_var_m2[SIGNALS];
} Broadcast;

static inline bool is_index(Py_ssize_t index, Py_ssize_t count)
{
    return 0 <= index && index < count;
}

static inline Py_ssize_t base_slot(Py_ssize_t satellite, Py_ssize_t signal)
{
    return satellite * BANDS + signal / PER_BAND;
}

/* A plan whose satellites ascend, and whose satellites and signals are all codes. */
const Plan *borrow_plan(Loans *loans, PyObject *table, Py_ssize_t *count);

/* One of an ObservationEpoch's arrays. */
Column borrow_attribute(Loans *loans, PyObject *epoch, const char *name, Py_ssize_t *count);

/* What was measured, and the order of ranges/tracked.py, whose every entry is a row. */
typedef struct {
    Py_ssize_t count;
    const Py_ssize_t *order;
    Column code_m, carrier_cycles, cn0_dbhz, slipped;
} Measured;

Measured borrow_measured(Loans *loans, PyObject *epoch, PyObject *order);

#endif
