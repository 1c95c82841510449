/* The linear model of an epoch's ranges around a point: from_raw.py and errors/sky_model.py. */
#include "calls.h"
#include "errors.h"
#include "median.h"

/* sky_model.system_figures. */
typedef struct {
    double ura_m2, ure_m2, bias_m, p_sat, exposure_ratio_sat, p_const, exposure_ratio_const;
} Support;

typedef struct {
    const Support *support; /* by system */
    Place place;
    Local local;
    double mask_rad, troposphere_sigma_m, band_delay_sigma_m;
    Ionosphere ionosphere;
    Baseline baseline;
    bool has_ionosphere, has_base;
} Assumed;

/* As from_raw_compiled.py unpacks them. */
enum {
    AZ,
    EL,
    CN0,
    RESIDUAL,
    INTEGRITY,
    ACCURACY,
    BIAS,
    P_SAT,
    EXPOSURE,
    NOISE_GAIN,
    PAIR_CN0,
    UNSMOOTHED,
    EXTRA_VAR,
    IONOSPHERE_VAR,
    EXTRA_P_SAT,
    NUMBERS,
};
enum { OF_NUMBERS, OF_CODES, OF_FLAGS, OF_GEOMETRY, OF_SHARED, ARRAYS };

typedef struct {
    const Plan *plan;
    const Range *range;
    Sight sight;
} Row;

/* The ranges above the mask, and the columns that they need. */
typedef struct {
    Row *rows;
    Py_ssize_t count, corrected;
    Py_ssize_t systems[SYSTEMS], clocks;
    Py_ssize_t *further_bands, further; /* each with a delay of its own */
    Py_ssize_t first_ionosphere, first_band, errors;
    double age_s;
} Sky;

static bool is_first_with_its_bands(const Sky *sky, Py_ssize_t row)
{
    for (Py_ssize_t n = row - 1; n >= 0; n--)
        if (sky->rows[n].plan->band_set == sky->rows[row].plan->band_set)
            return false;
    return true;
}

/* `sorted` has room for a number for each row. */
static void lay_out(Sky *sky, const Assumed *assumed, double *sorted)
{
    Py_ssize_t band_sets = 0;
    bool single = false;
    for (Py_ssize_t n = 0; n < sky->count; n++) {
        const Plan *plan = sky->rows[n].plan;
        if (n == 0 || plan->satellite / PER_SYSTEM != sky->systems[sky->clocks - 1])
            sky->systems[sky->clocks++] = plan->satellite / PER_SYSTEM;
        if (is_first_with_its_bands(sky, n))
            insert_sorted(sorted, band_sets++, (int)plan->band_set);
        single |= assumed->has_ionosphere && plan->ionosphere_gain != 0;
        if (assumed->has_base && plan->corrected) {
            sky->corrected++;
            sky->age_s = fmax(sky->age_s, sky->rows[n].range->base_age_s);
        }
    }
    for (Py_ssize_t k = 1; k < band_sets; k++)
        if ((int)sorted[k] / 100 == (int)sorted[k - 1] / 100)
            sky->further_bands[sky->further++] = (int)sorted[k];
    sky->first_ionosphere = sky->corrected > 0;
    sky->first_band = sky->first_ionosphere + (single ? SHELL_TERMS + (assumed->ionosphere.missing != 0) : 0);
    sky->errors = sky->first_band + sky->further;
}

/* `number` has a row's NUMBERS, and `shared_m` its part in the shared errors. */
static void model_row(const Sky *sky, const Assumed *assumed, const Row *row, double *number,
                      double *shared_m)
{
    const Plan *plan = row->plan;
    const Range *range = row->range;
    const Support *support = assumed->support + plan->satellite / PER_SYSTEM;
    double mapping = troposphere_mapping(&row->sight), alone = !(assumed->has_base && plan->corrected);
    double shared_m2 = 0;
    number[RESIDUAL] = range->range_m - row->sight.distance_m - assumed->place.zenith_m * mapping;
    number[EXTRA_VAR] = range->extra_var_m2;
    number[EXTRA_P_SAT] = range->extra_p_sat;
    number[IONOSPHERE_VAR] = 0;
    if (assumed->has_ionosphere && plan->ionosphere_gain != 0) {
        SingleFrequency single =
            single_frequency(&assumed->ionosphere, &assumed->place, &row->sight, plan->ionosphere_gain);
        number[RESIDUAL] -= single.delay_m;
        number[IONOSPHERE_VAR] = single.variance_m2;
        for (Py_ssize_t k = 0; k < sky->first_band - sky->first_ionosphere; k++)
            shared_m2 += square(shared_m[sky->first_ionosphere + k] = single.shared_m[k]);
    }
    if (!alone) {
        number[EXTRA_VAR] = differential(&assumed->baseline, plan, range, &row->sight, shared_m);
        number[EXTRA_P_SAT] += assumed->baseline.p_base;
    }
    for (Py_ssize_t k = 0; k < sky->further; k++)
        shared_m[sky->first_band + k] =
            plan->band_set == sky->further_bands[k] ? assumed->band_delay_sigma_m : 0;
    double local_m2 =
        local_variance_m2(&assumed->local, &row->sight, range->pair_cn0_dbhz, range->unsmoothed);
    double common_m2 = alone * square(assumed->troposphere_sigma_m * mapping) +
                       square(plan->noise_gain) * local_m2 +
                       (number[EXTRA_VAR] + number[IONOSPHERE_VAR] - shared_m2);
    number[AZ] = row->sight.az_rad;
    number[EL] = row->sight.el_rad;
    number[CN0] = range->cn0_dbhz;
    number[INTEGRITY] = alone * support->ura_m2 + common_m2;
    number[ACCURACY] = alone * support->ure_m2 + common_m2;
    number[BIAS] = alone * support->bias_m;
    number[P_SAT] = support->p_sat + number[EXTRA_P_SAT];
    number[EXPOSURE] = support->exposure_ratio_sat;
    number[NOISE_GAIN] = plan->noise_gain;
    number[PAIR_CN0] = range->pair_cn0_dbhz;
    number[UNSMOOTHED] = range->unsmoothed;
}

/* Fills arrays of zeros, and gives the clock that it took off every residual. */
static double fill(const Sky *sky, const Assumed *assumed, void *arrays[ARRAYS], double *sorted)
{
    Py_ssize_t count = sky->count, *codes = arrays[OF_CODES], clock = 0, known = 0;
    double *numbers = arrays[OF_NUMBERS], *geometry = arrays[OF_GEOMETRY], *shared_m = arrays[OF_SHARED];
    unsigned char *flags = arrays[OF_FLAGS];
    for (Py_ssize_t n = 0; n < count; n++, geometry += 3 + sky->clocks) {
        const Row *row = sky->rows + n;
        double number[NUMBERS];
        model_row(sky, assumed, row, number, shared_m + n * sky->errors);
        for (int k = 0; k < NUMBERS; k++)
            numbers[k * count + n] = number[k];
        codes[n] = row->plan->satellite;
        codes[count + n] = row->plan->band_set;
        flags[n] = row->range->unlocked != 0;
        flags[count + n] = row->plan->corrected != 0;
        clock += row->plan->satellite / PER_SYSTEM != sky->systems[clock];
        geometry[0] = -row->sight.cos_el * row->sight.sin_az;
        geometry[1] = -row->sight.cos_el * row->sight.cos_az;
        geometry[2] = -row->sight.sin_el;
        geometry[3 + clock] = 1;
        if (!isnan(number[RESIDUAL])) /* numpy sorts those last */
            insert_sorted(sorted, known++, number[RESIDUAL]);
    }
    double clock_m = count == 0 ? 0 : count / 2 < known ? sorted[count / 2] : NAN;
    for (Py_ssize_t n = 0; n < count; n++)
        numbers[RESIDUAL * count + n] -= clock_m;
    return clock_m;
}

/* Takes over `below`. */
static PyObject *model_of(const Sky *sky, const Assumed *assumed, PyObject *below, double *sorted)
{
    const size_t row_bytes[ARRAYS] = {
        NUMBERS * sizeof(double),           2 * sizeof(Py_ssize_t),       2,
        (3 + sky->clocks) * sizeof(double), sky->errors * sizeof(double),
    };
    PyObject *arrays = PyTuple_New(ARRAYS), *systems = PyTuple_New(sky->clocks);
    void *items[ARRAYS];
    bool ready = arrays && systems;
    for (int k = 0; ready && k < ARRAYS; k++) {
        PyObject *array = PyByteArray_FromStringAndSize(NULL, row_bytes[k] * sky->count);
        if ((ready = array && PyTuple_SetItem(arrays, k, array) == 0))
            items[k] = memset(PyByteArray_AsString(array), 0, row_bytes[k] * sky->count);
    }
    for (Py_ssize_t k = 0; ready && k < sky->clocks; k++) {
        PyObject *system = PyLong_FromSsize_t(sky->systems[k]);
        ready = system && PyTuple_SetItem(systems, k, system) == 0;
    }
    PyObject *result = NULL;
    if (ready)
        result = Py_BuildValue("nOdO(nnn)(nd)O", sky->count, systems, fill(sky, assumed, items, sorted),
                               arrays, sky->errors, sky->first_ionosphere, sky->first_band, sky->corrected,
                               sky->age_s, below);
    Py_XDECREF(arrays);
    Py_XDECREF(systems);
    Py_DECREF(below);
    return result;
}

/* Gives the others as a list. */
static PyObject *find_visible(Sky *sky, const Assumed *assumed, const Plan *plan, const Range *ranges,
                              Py_ssize_t count)
{
    PyObject *below = PyList_New(0);
    for (Py_ssize_t n = 0; below && n < count; n++) {
        Sight sight = sight_of(&assumed->place, ranges[n].position_m);
        if (sight.el_rad >= assumed->mask_rad) {
            sky->rows[sky->count++] = (Row){plan + n, ranges + n, sight};
            continue;
        }
        PyObject *entry =
            Py_BuildValue("ndd", plan[n].satellite, sight.az_rad * (180 / PI), sight.el_rad * (180 / PI));
        if (!entry || PyList_Append(below, entry) < 0)
            Py_CLEAR(below);
        Py_XDECREF(entry);
    }
    return below;
}

static bool read_ionosphere(PyObject *figures, Ionosphere *it)
{
    return PyArg_Parse(figures, "((dddd)(dddd)ddddd)", it->alpha, it->alpha + 1, it->alpha + 2, it->alpha + 3,
                       it->beta, it->beta + 1, it->beta + 2, it->beta + 3, &it->tow_s, &it->factor,
                       &it->missing, &it->length_km, &it->local);
}

static bool read_baseline(PyObject *figures, Baseline *it, PyObject **receivers)
{
    return PyArg_ParseTuple(figures, "(ddd)dOddd", &it->length_km, &it->zenith_m, &it->gradient_m_km,
                            &it->p_base, receivers, &it->clock_m_s, &it->pierce_point_km_s,
                            &it->smoothing_km);
}

PyObject *linearise(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[3], *ionosphere, *base, *receivers;
    Assumed it = {0};
    if (!PyArg_ParseTuple(args, "OO" PLACE_FORMAT "O(d" LOCAL_FORMAT "dd)OO", in, in + 1,
                          PLACE_FIELDS(it.place), in + 2, &it.mask_rad, LOCAL_FIELDS(it.local),
                          &it.troposphere_sigma_m, &it.band_delay_sigma_m, &ionosphere, &base) ||
        ((it.has_ionosphere = ionosphere != Py_None) && !read_ionosphere(ionosphere, &it.ionosphere)) ||
        ((it.has_base = base != Py_None) && !read_baseline(base, &it.baseline, &receivers)))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE;
    const Plan *plan = borrow_plan(&loans, in[0], &count);
    const Range *ranges = borrow_records(&loans, in[1], sizeof(Range), &count);
    it.support =
        borrow_input(&loans, in[2], FLOAT64, SHAPE(FIXED(SYSTEMS), FIXED(sizeof(Support) / sizeof(double))));
    if (it.has_base)
        it.baseline.receivers_sigma_m = borrow_input(&loans, receivers, FLOAT64, SHAPE(FIXED(SYSTEMS)));
    Sky sky = {.rows = borrow_room(&loans, count, sizeof(Row))};
    sky.further_bands = borrow_room(&loans, count, sizeof(Py_ssize_t));
    double *sorted = borrow_room(&loans, count, sizeof(double));
    orient(&it.place);
    PyObject *below = loans.failed ? NULL : find_visible(&sky, &it, plan, ranges, count);
    if (!below)
        return repay(&loans, NULL);
    lay_out(&sky, &it, sorted);
    return repay(&loans, model_of(&sky, &it, below, sorted));
}
