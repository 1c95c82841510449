#include "buffers.h"

#include <stdint.h>
#include <string.h>

static const struct {
    const char *codes; /* as in the struct module; which one a 64-bit integer has depends on the platform */
    Py_ssize_t size;
} ITEMS[] = {
    [FLOAT64] = {"d", 8}, [INT64] = {"lq", 8}, [UINT64] = {"LQ", 8}, [INTP] = {"ilq", sizeof(Py_ssize_t)},
    [BOOL8] = {"?", 1},
};

static bool has_type(const Py_buffer *view, ItemType type)
{
    const char *format = view->format ? view->format : "";
    format += *format == '=' || *format == '^'; /* native order, but not aligned */
    return format[0] && !format[1] && strchr(ITEMS[type].codes, format[0]) &&
           view->itemsize == ITEMS[type].size;
}

static bool is_aligned(const Py_buffer *view, size_t size)
{
    return view->len == 0 || (uintptr_t)view->buf % size == 0;
}

/* NULL after any failure. */
static Py_buffer *lend(Loans *loans, PyObject *array, int flags)
{
    require(loans, loans->count < MAX_LOANS, "too many arrays");
    loans->failed = loans->failed || PyObject_GetBuffer(array, &loans->views[loans->count], flags) < 0;
    return loans->failed ? NULL : &loans->views[loans->count++];
}

static bool has_shape(const Py_buffer *view, Py_ssize_t *shape[])
{
    int axis = 0;
    for (; axis < view->ndim && shape[axis]; axis++) {
        if (*shape[axis] == ANY_SIZE)
            *shape[axis] = view->shape[axis];
        if (*shape[axis] != view->shape[axis])
            return false;
    }
    return axis == view->ndim && !shape[axis];
}

static void *borrow(Loans *loans, PyObject *array, int access, ItemType type, Py_ssize_t *shape[])
{
    Py_buffer *view = lend(loans, array, access | PyBUF_C_CONTIGUOUS | PyBUF_FORMAT);
    if (!view)
        return NULL;
    bool typed = has_type(view, type) && is_aligned(view, (size_t)view->itemsize);
    const char *fault = !typed ? "item type" : !has_shape(view, shape) ? "shape" : NULL;
    if (fault) {
        PyErr_Format(PyExc_ValueError, "array %d has the wrong %s", loans->count, fault);
        loans->failed = true;
    }
    return view->buf;
}

const void *borrow_input(Loans *loans, PyObject *array, ItemType type, Py_ssize_t *shape[])
{
    return borrow(loans, array, PyBUF_SIMPLE, type, shape);
}

void *borrow_output(Loans *loans, PyObject *array, ItemType type, Py_ssize_t *shape[])
{
    return borrow(loans, array, PyBUF_WRITABLE, type, shape);
}

static void *records(Loans *loans, PyObject *array, int access, size_t size, Py_ssize_t *count)
{
    Py_buffer *view = lend(loans, array, access | PyBUF_C_CONTIGUOUS);
    if (!view)
        return NULL;
    require(loans, (size_t)view->itemsize == size && is_aligned(view, _Alignof(double)),
            "not the right records");
    require(loans, has_shape(view, SHAPE(count)), "the records have the wrong shape");
    return view->buf;
}

const void *borrow_records(Loans *loans, PyObject *array, size_t size, Py_ssize_t *count)
{
    return records(loans, array, PyBUF_SIMPLE, size, count);
}

void *borrow_output_records(Loans *loans, PyObject *array, size_t size, Py_ssize_t *count)
{
    return records(loans, array, PyBUF_WRITABLE, size, count);
}

Column borrow_column(Loans *loans, PyObject *values, Py_ssize_t *count)
{
    Column column = {0};
    if (!loans->failed && (!PyObject_CheckBuffer(values) || PyFloat_Check(values))) {
        column.number = PyFloat_AsDouble(values);
        loans->failed = PyErr_Occurred() != NULL;
        return column;
    }
    Py_buffer *view = lend(loans, values, PyBUF_RECORDS_RO);
    if (!view)
        return column;
    column.type = has_type(view, FLOAT64) ? FLOAT64 : has_type(view, INTP) ? INTP : BOOL8;
    column.items = view->buf;
    require(loans, has_type(view, column.type), "a column has the wrong item type");
    if (view->ndim > 0)
        require(loans, has_shape(view, SHAPE(count)), "a column has the wrong shape");
    if (view->ndim > 0 && !loans->failed)
        column.stride = view->strides ? view->strides[0] : view->itemsize;
    return column;
}

void *borrow_room(Loans *loans, Py_ssize_t count, size_t size)
{
    require(loans, loans->block_count < MAX_BLOCKS && count >= 0, "no room can be had");
    if (loans->failed)
        return NULL;
    void *block = loans->blocks[loans->block_count++] = PyMem_Calloc((size_t)count + 1, size);
    if (!block) {
        PyErr_NoMemory();
        loans->failed = true;
    }
    return block;
}

void require(Loans *loans, bool condition, const char *message)
{
    if (!condition && !loans->failed) {
        PyErr_SetString(PyExc_ValueError, message);
        loans->failed = true;
    }
}

PyObject *repay(Loans *loans, PyObject *result)
{
    while (loans->count > 0)
        PyBuffer_Release(&loans->views[--loans->count]);
    while (loans->block_count > 0)
        PyMem_Free(loans->blocks[--loans->block_count]);
    return result;
}
