#include "smoothing.h"

#include <math.h>

#include "median.h"
#include "tables.h"

void find_medians(Member *members, Py_ssize_t count, Py_ssize_t fewest, double *sorted)
{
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

Smoother borrow_smoother(Loans *loans, PyObject *figures)
{
    PyObject *state = NULL;
    Smoother it = {.slots = ANY_SIZE};
    loans->failed =
        loans->failed || !PyArg_ParseTuple(figures, "Odddddn", &state, &it.now_s, &it.time_constant_s,
                                           &it.jump_m, &it.longest_step_s, &it.same_time_s, &it.fewest);
    it.state =
        borrow_output(loans, state, FLOAT64, SHAPE(&it.slots, FIXED(sizeof(Smoothed) / sizeof(double))));
    return it;
}

static Member change_of(const Smoother *smoother, const Sample *sample)
{
    const Smoothed *last = smoother->state + sample->slot;
    double change_m = sample->code_m - sample->carrier_m - last->offset_m, step_s = sample->step_s;
    bool follows = fabs(smoother->now_s - step_s - last->seen_s) < smoother->same_time_s && step_s > 0 &&
                   step_s <= fmin(smoother->time_constant_s, smoother->longest_step_s);
    bool unbroken =
        follows && last->combination == sample->combination && !sample->slipped && !isnan(change_m);
    return (Member){.value = change_m, .group = sample->band_set, .among = unbroken};
}

void smooth(Loans *loans, const Smoother *smoother, Sample *samples, Py_ssize_t count)
{
    Member *changes = borrow_room(loans, count, sizeof(Member));
    double *sorted = borrow_room(loans, count, sizeof(double));
    for (Py_ssize_t n = 0; !loans->failed && n < count; n++)
        require(loans, is_index(samples[n].slot, smoother->slots), "a satellite has no state");
    if (loans->failed)
        return;
    for (Py_ssize_t n = 0; n < count; n++)
        changes[n] = change_of(smoother, samples + n);
    find_medians(changes, count, smoother->fewest, sorted);
    for (Py_ssize_t n = 0; n < count; n++) {
        Sample *it = samples + n;
        Smoothed *state = smoother->state + it->slot;
        double change_m = changes[n].value - changes[n].median, age_s = 0, correction_m = 0;
        it->unsmoothed = 1;
        if (changes[n].among && fabs(change_m) < smoother->jump_m * it->noise_gain) {
            age_s = state->age_s + it->step_s;
            double weight = it->step_s / fmin(age_s + it->step_s, smoother->time_constant_s);
            correction_m = (weight - 1) * change_m;
            it->unsmoothed = fmax(weight, 1 - age_s / smoother->time_constant_s);
        }
        *state =
            (Smoothed){smoother->now_s, it->combination, it->code_m - it->carrier_m + correction_m, age_s};
        it->smoothed_m = it->code_m + correction_m;
    }
}
