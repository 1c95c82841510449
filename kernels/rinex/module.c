/* raimd_protocols.rinex._kernel: the signals of an epoch that is written as the standard says. Any other is
 * left to rinex/observations.py, which is the reference. The arguments are described in _kernel.pyi. */
#include "buffers.h"
#include "codes.h"

#include <math.h>
#include <stdint.h>

static const char LETTERS[SYSTEMS + 1] = "GRECJSI";

enum { NAME_BYTES = 3, FIELD_BYTES = 16, NUMBER_BYTES = 14, POINT = 10, MOST_FIELDS = 4096 };
enum { CODE, CARRIER, DOPPLER, STRENGTH, KINDS };
enum { LOST_LOCK = 1, HALF_CYCLE = 2 };

/* columns.Columns. */
typedef struct {
    Py_ssize_t width, slots;
    const Py_ssize_t *signal, *field, *channel;
    const double *scale; /* NULL for none */
} Columns;

typedef struct {
    double value;
    int flag;
} Field;

typedef struct {
    Py_ssize_t codes[3]; /* satellite, signal and GLONASS channel */
    double values[KINDS];
    bool slipped;
} Signal;

static bool is_digit(char character)
{
    return '0' <= character && character <= '9';
}

/* 0 for none. */
static int satellite_named(const char *name)
{
    const char *letter = memchr(LETTERS, name[0] == ' ' ? 'G' : name[0], SYSTEMS);
    if (!letter || !is_digit(name[2]) || !(name[1] == ' ' || is_digit(name[1])))
        return 0;
    int number = (name[1] == ' ' ? 0 : 10 * (name[1] - '0')) + name[2] - '0';
    return number ? (int)(letter - LETTERS) * PER_SYSTEM + number : 0;
}

/* False unless it is blank, or as F14.3 writes it. */
static bool read_field(const char *text, Field *field)
{
    *field = (Field){.flag = is_digit(text[NUMBER_BYTES]) ? text[NUMBER_BYTES] - '0' : 0};
    if (text[POINT] != '.')
        return memcmp(text, "              ", NUMBER_BYTES) == 0;
    int at = 0;
    while (text[at] == ' ')
        at++;
    bool negative = text[at] == '-', digits = true;
    int64_t thousandths = 0;
    for (at += negative; at < NUMBER_BYTES; at++) {
        if (at == POINT)
            continue;
        digits &= is_digit(text[at]);
        thousandths = 10 * thousandths + (text[at] - '0');
    }
    field->value = (double)thousandths / (negative ? -1000.0 : 1000.0);
    return digits;
}

/* `fields` has room for one more than the width, which stays blank. */
static bool read_fields(const char *text, Py_ssize_t size, Py_ssize_t width, Field *fields)
{
    Py_ssize_t index = 0;
    for (; index < width && size > 0; index++, text += FIELD_BYTES, size -= FIELD_BYTES) {
        char padded[FIELD_BYTES];
        if (size < FIELD_BYTES)
            memcpy(memset(padded, ' ', FIELD_BYTES), text, (size_t)size);
        if (!read_field(size < FIELD_BYTES ? padded : text, fields + index))
            return false;
    }
    memset(fields + index, 0, (size_t)(width - index) * sizeof(Field));
    return true;
}

/* Gives the place after the satellite's signals. */
static Signal *add_signals(const Columns *columns, int satellite, const Field *fields, Signal *next)
{
    Py_ssize_t system = satellite / PER_SYSTEM;
    for (Py_ssize_t slot = system * columns->slots; slot < (system + 1) * columns->slots; slot++) {
        *next = (Signal){.codes = {satellite, columns->signal[slot], columns->channel[satellite]}};
        for (int kind = 0; kind < KINDS; kind++) {
            Py_ssize_t index = columns->field[kind * SYSTEMS * columns->slots + slot];
            double value = fields[index].value;
            if (columns->scale && index < columns->width)
                value /= columns->scale[system * columns->width + index];
            next->values[kind] = value == 0 ? NAN : value;
            if (kind == CARRIER && fields[index].flag & HALF_CYCLE)
                next->values[kind] = NAN;
            next->slipped |= kind == CARRIER && fields[index].flag & LOST_LOCK;
        }
        next += !isnan(next->values[CODE]);
    }
    return next;
}

static PyObject *as_arrays(const Signal *signals, Py_ssize_t count)
{
    PyObject *codes = PyByteArray_FromStringAndSize(NULL, count * (Py_ssize_t)sizeof signals->codes);
    PyObject *values =
        codes ? PyByteArray_FromStringAndSize(NULL, count * (Py_ssize_t)sizeof signals->values) : NULL;
    PyObject *slips = values ? PyByteArray_FromStringAndSize(NULL, count) : NULL, *result = NULL;
    if (slips) {
        Py_ssize_t *code = (void *)PyByteArray_AsString(codes);
        double *value = (void *)PyByteArray_AsString(values);
        char *slipped = PyByteArray_AsString(slips);
        for (Py_ssize_t n = 0; n < count; n++) {
            for (int k = 0; k < 3; k++)
                code[k * count + n] = signals[n].codes[k];
            for (int kind = 0; kind < KINDS; kind++)
                value[kind * count + n] = signals[n].values[kind];
            slipped[n] = signals[n].slipped;
        }
        result = PyTuple_Pack(3, codes, values, slips);
    }
    Py_XDECREF(codes);
    Py_XDECREF(values);
    Py_XDECREF(slips);
    return result;
}

static PyObject *read_lines(PyObject *lines, const Columns *columns, PyObject *unreadable, Field *fields,
                            Signal *signals)
{
    bool listed[SATELLITES] = {true}, readable[SYSTEMS] = {false};
    Signal *next = signals;
    for (Py_ssize_t row = 0; row < PyTuple_Size(lines); row++) {
        char *text;
        Py_ssize_t size;
        if (PyBytes_AsStringAndSize(PyTuple_GetItem(lines, row), &text, &size) < 0)
            return NULL;
        int satellite = size < NAME_BYTES ? 0 : satellite_named(text), system = satellite / PER_SYSTEM;
        if (!readable[system]) {
            PyObject *number = PyLong_FromLong(system);
            int found = number ? PySet_Contains(unreadable, number) : -1;
            Py_XDECREF(number);
            if (found < 0)
                return NULL;
            readable[system] = !found;
        }
        if (listed[satellite] || !readable[system] ||
            !read_fields(text + NAME_BYTES, size - NAME_BYTES, columns->width, fields))
            return Py_NewRef(Py_None);
        listed[satellite] = true;
        next = add_signals(columns, satellite, fields, next);
    }
    return as_arrays(signals, next - signals);
}

static PyObject *read_signals(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *lines, *signal, *field, *scale, *channel, *unreadable;
    Columns columns = {.slots = ANY_SIZE};
    if (!PyArg_ParseTuple(args, "O!(nOOOOO!)", &PyTuple_Type, &lines, &columns.width, &signal, &field, &scale,
                          &channel, &PyFrozenSet_Type, &unreadable))
        return NULL;
    Loans loans = {0};
    require(&loans, 0 <= columns.width && columns.width <= MOST_FIELDS, "the width is out of range");
    columns.signal = borrow_input(&loans, signal, INTP, SHAPE(FIXED(SYSTEMS), &columns.slots));
    columns.field = borrow_input(&loans, field, INTP, SHAPE(FIXED(KINDS), FIXED(SYSTEMS), &columns.slots));
    columns.channel = borrow_input(&loans, channel, INTP, SHAPE(FIXED(SATELLITES)));
    if (scale != Py_None)
        columns.scale = borrow_input(&loans, scale, FLOAT64, SHAPE(FIXED(SYSTEMS), FIXED(columns.width)));
    bool within = true;
    for (Py_ssize_t k = 0; !loans.failed && k < KINDS * SYSTEMS * columns.slots; k++)
        within &= 0 <= columns.field[k] && columns.field[k] <= columns.width;
    require(&loans, within && columns.slots <= MOST_FIELDS, "a field is not in the line");
    Py_ssize_t rows =
        PyTuple_Size(lines) < SATELLITES ? PyTuple_Size(lines) : SATELLITES; /* none is listed twice */
    Field *fields = borrow_room(&loans, columns.width + 1, sizeof(Field));
    Signal *signals = borrow_room(&loans, rows * columns.slots, sizeof(Signal));
    return repay(&loans, loans.failed ? NULL : read_lines(lines, &columns, unreadable, fields, signals));
}

static PyMethodDef functions[] = {{"read_signals", read_signals, METH_VARARGS, NULL}, {0}};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "raimd_protocols.rinex._kernel",
                                 .m_methods = functions};

PyMODINIT_FUNC PyInit__kernel(void)
{
    return PyModuleDef_Init(&definition);
}
