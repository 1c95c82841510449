/* What an epoch's signals are good for: ranges/tracked.py, and signal_choice.trackable. */
#include "calls.h"
#include "tables.h"

#include <math.h>
#include <stdint.h>

#define UNKNOWN_CHANNEL (-128)

enum { UNUSABLE, ALONE, ANY_USE };

typedef struct {
    int16_t satellite, signal, channel, use, offered;
} Signal;

typedef struct {
    Column satellite, signal, channel, code_m, carrier_cycles, cn0_dbhz;
    const Broadcast *broadcast;
    const unsigned char *precise, *recent;
    const BaseRange *base; /* NULL for none */
    double longest_range_m, noise_dbhz;
} Given;

/* Counting sort by satellite, and insertion by signal within each. Both keep equal rows in their order. */
static bool sort_rows(const Given *given, Py_ssize_t count, Py_ssize_t *order, Signal *sorted)
{
    Py_ssize_t next[SATELLITES + 1] = {0};
    for (Py_ssize_t row = 0; row < count; row++) {
        double satellite = item(&given->satellite, row), signal = item(&given->signal, row);
        if (!(0 <= satellite && satellite < SATELLITES && 0 <= signal && signal < SIGNALS))
            return false;
        next[(int)satellite + 1]++;
    }
    for (int satellite = 0; satellite < SATELLITES; satellite++)
        next[satellite + 1] += next[satellite];
    for (Py_ssize_t row = 0; row < count; row++) {
        Signal it = {.satellite = (int16_t)item(&given->satellite, row),
                     .signal = (int16_t)item(&given->signal, row)};
        Py_ssize_t at = next[it.satellite]++;
        for (; at > 0 && sorted[at - 1].satellite == it.satellite && sorted[at - 1].signal > it.signal;
             at--) {
            sorted[at] = sorted[at - 1];
            order[at] = order[at - 1];
        }
        sorted[at] = it;
        order[at] = row;
    }
    return true;
}

static bool is_precise(const Given *given, const Signal *it)
{
    return given->precise[it->satellite / PER_SYSTEM * SIGNALS + it->signal];
}

static void judge(const Given *given, Py_ssize_t count, const Py_ssize_t *order, Signal *sorted)
{
    Py_ssize_t unlocked = 0, precise = 0;
    for (Py_ssize_t n = 0; n < count; n++) {
        unlocked += isnan(item(&given->carrier_cycles, order[n])) != 0;
        precise += is_precise(given, sorted + n);
    }
    bool gives_carriers = 2 * unlocked <= count + precise;
    for (Py_ssize_t n = 0; n < count; n++) {
        Signal *it = sorted + n;
        Py_ssize_t row = order[n];
        const Broadcast *broadcast = given->broadcast + it->satellite;
        double stated = item(&given->channel, row);
        it->channel = fabs(stated) < -UNKNOWN_CHANNEL ? (int16_t)stated : (int16_t)broadcast->channel;
        it->use = ANY_USE;
        if (gives_carriers && !is_precise(given, it) && isnan(item(&given->carrier_cycles, row)))
            it->use = item(&given->cn0_dbhz, row) < given->noise_dbhz ? UNUSABLE : ALONE;
        if (!(broadcast->usable && fabs(item(&given->code_m, row)) < given->longest_range_m))
            it->use = UNUSABLE;
        it->offered = given->base && given->recent[it->satellite / PER_SYSTEM] &&
                      given->base[base_slot(it->satellite, it->signal)].kind == is_precise(given, it);
    }
}

static PyObject *by_system(const Signal *sorted, Py_ssize_t count)
{
    Py_ssize_t starts[SYSTEMS + 1], systems = 0;
    for (Py_ssize_t n = 0; n < count; n++)
        if (n == 0 || sorted[n].satellite / PER_SYSTEM != sorted[n - 1].satellite / PER_SYSTEM)
            starts[systems++] = n;
    starts[systems] = count;
    PyObject *result = PyTuple_New(systems);
    for (Py_ssize_t k = 0; result && k < systems; k++) {
        Py_ssize_t size = (starts[k + 1] - starts[k]) * (Py_ssize_t)sizeof(Signal);
        PyObject *packed = PyBytes_FromStringAndSize((const char *)(sorted + starts[k]), size);
        if (!packed || PyTuple_SetItem(result, k, packed) < 0)
            Py_CLEAR(result);
    }
    return result;
}

PyObject *sort_signals(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *epoch, *broadcast, *precise, *offers, *base, *recent, *out;
    Given given = {0};
    if (!PyArg_ParseTuple(args, "OOOO(dd)O", &epoch, &broadcast, &precise, &offers, &given.longest_range_m,
                          &given.noise_dbhz, &out) ||
        (offers != Py_None && !PyArg_ParseTuple(offers, "OO", &base, &recent)))
        return NULL;
    Loans loans = {0};
    Py_ssize_t count = ANY_SIZE;
    Py_ssize_t *order = borrow_output(&loans, out, INTP, SHAPE(&count));
    given.satellite = borrow_attribute(&loans, epoch, "satellite", &count);
    given.signal = borrow_attribute(&loans, epoch, "signal", &count);
    given.channel = borrow_attribute(&loans, epoch, "glonass_channel", &count);
    given.code_m = borrow_attribute(&loans, epoch, "pseudorange_m", &count);
    given.carrier_cycles = borrow_attribute(&loans, epoch, "carrier_cycles", &count);
    given.cn0_dbhz = borrow_attribute(&loans, epoch, "cn0_dbhz", &count);
    given.broadcast = borrow_records(&loans, broadcast, sizeof(Broadcast), FIXED(SATELLITES));
    given.precise = borrow_input(&loans, precise, BOOL8, SHAPE(FIXED(SYSTEMS), FIXED(SIGNALS)));
    if (offers != Py_None) {
        given.base = borrow_records(&loans, base, sizeof(BaseRange), FIXED(BASE_SLOTS));
        given.recent = borrow_input(&loans, recent, BOOL8, SHAPE(FIXED(SYSTEMS)));
    }
    Signal *sorted = borrow_room(&loans, count, sizeof(Signal));
    require(&loans, !sorted || sort_rows(&given, count, order, sorted), "a satellite or signal is no code");
    if (loans.failed)
        return repay(&loans, NULL);
    judge(&given, count, order, sorted);
    return repay(&loans, by_system(sorted, count));
}
