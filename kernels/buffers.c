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
    return view->format && strlen(view->format) == 1 && strchr(ITEMS[type].codes, view->format[0]) &&
           view->itemsize == ITEMS[type].size && (uintptr_t)view->buf % (uintptr_t)view->itemsize == 0;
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
    require(loans, loans->count < MAX_LOANS, "too many arrays");
    if (loans->failed)
        return NULL;
    Py_buffer *view = &loans->views[loans->count];
    if (PyObject_GetBuffer(array, view, access | PyBUF_C_CONTIGUOUS | PyBUF_FORMAT) < 0) {
        loans->failed = true;
        return NULL;
    }
    loans->count++;
    const char *fault = !has_type(view, type) ? "item type" : !has_shape(view, shape) ? "shape" : NULL;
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

Column borrow_column(Loans *loans, PyObject *values, Py_ssize_t *count)
{
    Column column = {0};
    require(loans, loans->count < MAX_LOANS, "too many arrays");
    if (loans->failed)
        return column;
    if (!PyObject_CheckBuffer(values) || PyFloat_Check(values)) {
        column.number = PyFloat_AsDouble(values);
        loans->failed = PyErr_Occurred() != NULL;
        return column;
    }
    Py_buffer *view = &loans->views[loans->count];
    if (PyObject_GetBuffer(values, view, PyBUF_RECORDS_RO) < 0) {
        loans->failed = true;
        return column;
    }
    loans->count++;
    column.type = has_type(view, FLOAT64) ? FLOAT64 : has_type(view, INTP) ? INTP : BOOL8;
    column.items = view->buf;
    require(loans, has_type(view, column.type), "a column has the wrong item type");
    if (view->ndim > 0)
        require(loans, has_shape(view, SHAPE(count)), "a column has the wrong shape");
    if (view->ndim > 0 && !loans->failed) {
        column.stride = view->strides ? view->strides[0] : view->itemsize;
        require(loans, column.stride % view->itemsize == 0, "a column is not aligned");
    }
    return column;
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
    return result;
}
