/* A base's ranges, and the corrections that they give: ranges/base.py. */
#include "calls.h"
#include "errors.h"
#include "smoothing.h"

#define BY_SYSTEM_FORMAT "(ddddddd)"
#define BY_SYSTEM_FIELDS(it) (it), (it) + 1, (it) + 2, (it) + 3, (it) + 4, (it) + 5, (it) + 6

PyObject *keep_base(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[4], *out;
    double steps_s[SYSTEMS];
    if (!PyArg_ParseTuple(args, "OOO" BY_SYSTEM_FORMAT "O!O", in, in + 1, in + 2, BY_SYSTEM_FIELDS(steps_s),
                          &PyTuple_Type, in + 3, &out))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE;
    Measured epoch = borrow_measured(&loans, in[0], in[1]);
    const BasePlan *plan = borrow_records(&loans, in[2], sizeof(BasePlan), &count);
    Smoother smoother = borrow_smoother(&loans, in[3]);
    BaseRange *kept = borrow_output_records(&loans, out, sizeof(BaseRange), FIXED(BASE_SLOTS));
    Sample *samples = borrow_room(&loans, count, sizeof(Sample));
    for (Py_ssize_t n = 0; !loans.failed && n < count; n++) {
        require(&loans, is_index(plan[n].row, epoch.count) && is_index(plan[n].slot, BASE_SLOTS),
                "the plan is not this epoch's");
        if (loans.failed)
            break;
        Py_ssize_t row = epoch.order[plan[n].row];
        samples[n] = (Sample){
            .slot = plan[n].slot,
            .combination = plan[n].signal,
            .band_set = plan[n].band_set,
            .code_m = item(&epoch.code_m, row),
            .carrier_m = item(&epoch.carrier_cycles, row) * plan[n].wavelength_m,
            .noise_gain = 1,
            .step_s = steps_s[plan[n].slot / BANDS / PER_SYSTEM],
            .slipped = item(&epoch.slipped, row),
        };
    }
    smooth(&loans, &smoother, samples, count);
    if (loans.failed)
        return repay(&loans, NULL);
    for (Py_ssize_t n = 0; n < count; n++) {
        double cn0_dbhz = item(&epoch.cn0_dbhz, epoch.order[plan[n].row]);
        kept[plan[n].slot] =
            (BaseRange){plan[n].kind, samples[n].smoothed_m, cn0_dbhz, samples[n].unsmoothed};
    }
    return repay(&loans, Py_NewRef(Py_None));
}

PyObject *correct(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *in[3], *out;
    double week, tow_s, ages_s[SYSTEMS];
    Py_ssize_t fewest, count = ANY_SIZE;
    Place station;
    Local local;
    if (!PyArg_ParseTuple(args, "OOOdd" BY_SYSTEM_FORMAT PLACE_FORMAT LOCAL_FORMAT "nO", in, in + 1, in + 2,
                          &week, &tow_s, BY_SYSTEM_FIELDS(ages_s), PLACE_FIELDS(station), LOCAL_FIELDS(local),
                          &fewest, &out))
        return NULL;
    Loans loans = {0};
    const Plan *plan = borrow_plan(&loans, in[0], &count);
    const Broadcast *broadcast = borrow_records(&loans, in[1], sizeof(Broadcast), FIXED(SATELLITES));
    const BaseRange *kept = borrow_records(&loans, in[2], sizeof(BaseRange), FIXED(BASE_SLOTS));
    Range *ranges = borrow_output_records(&loans, out, sizeof(Range), &count);
    Member *errors = borrow_room(&loans, count, sizeof(Member));
    double *sorted = borrow_room(&loans, count, sizeof(double));
    if (loans.failed)
        return repay(&loans, NULL);
    orient(&station);
    for (Py_ssize_t n = 0; n < count; n++) {
        Py_ssize_t satellite = plan[n].satellite, system = satellite / PER_SYSTEM;
        errors[n] = (Member){.group = system, .among = plan[n].corrected};
        if (!plan[n].corrected)
            continue;
        const BaseRange *ours = kept + base_slot(satellite, plan[n].signals[0]);
        double position_m[3], sent_s = ours->code_m / -LIGHT_M_S - ages_s[system];
        double clock_s = propagate_row(broadcast[satellite].orbit_row, week, tow_s, sent_s, true, position_m);
        Sight sight = sight_of(&station, position_m);
        errors[n].value = ours->code_m + LIGHT_M_S * clock_s - ranges[n].delay_m - sight.distance_m -
                          station.zenith_m * troposphere_mapping(&sight);
        ranges[n].base_age_s = fabs(ages_s[system]);
        ranges[n].base_var_m2 = local_variance_m2(&local, &sight, ours->cn0_dbhz, ours->unsmoothed);
        ranges[n].base_unsmoothed = ours->unsmoothed;
    }
    find_medians(errors, count, fewest, sorted); /* the station's clock */
    for (Py_ssize_t n = 0; n < count; n++)
        if (plan[n].corrected)
            ranges[n].range_m -= errors[n].value - errors[n].median;
    return repay(&loans, Py_NewRef(Py_None));
}
