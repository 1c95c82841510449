/* Arrays lent by Python. A kernel touches no memory whose type and shape were not checked here. */
#ifndef RAIMD_BUFFERS_H
#define RAIMD_BUFFERS_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdbool.h>
#include <string.h>

#define MAX_LOANS 16
#define MAX_BLOCKS 8
#define ANY_SIZE (-1)

/* A shape is a list of pointers to sizes. One that is ANY_SIZE takes the array's; the others must match. */
#define SHAPE(...) ((Py_ssize_t *[]){__VA_ARGS__, NULL})
#define FIXED(size) (&(Py_ssize_t){size})

typedef PyObject *Call(PyObject *module, PyObject *args);

typedef enum { FLOAT64, INT64, UINT64, INTP, BOOL8 } ItemType;

/* Start it as {0}. After one failure, which sets the Python error, further requests do nothing. */
typedef struct {
    Py_buffer views[MAX_LOANS];
    void *blocks[MAX_BLOCKS];
    int count, block_count;
    bool failed;
} Loans;

/* The items of an aligned, C-contiguous array. They mean nothing if loans->failed. */
const void *borrow_input(Loans *loans, PyObject *array, ItemType type, Py_ssize_t *shape[]);
void *borrow_output(Loans *loans, PyObject *array, ItemType type, Py_ssize_t *shape[]);

/* The same for a vector of numpy records, which C knows by their size alone. */
const void *borrow_records(Loans *loans, PyObject *array, size_t size, Py_ssize_t *count);
void *borrow_output_records(Loans *loans, PyObject *array, size_t size, Py_ssize_t *count);

/* A vector of any stride and alignment, or one number for every item. It may hold integers or booleans. */
typedef struct {
    const char *items; /* NULL for one number */
    Py_ssize_t stride;
    ItemType type;
    double number;
} Column;

Column borrow_column(Loans *loans, PyObject *values, Py_ssize_t *count);

static inline double item(const Column *column, Py_ssize_t index)
{
    if (!column->items)
        return column->number;
    const char *at = column->items + index * column->stride;
    if (column->type == FLOAT64) {
        double value;
        memcpy(&value, at, sizeof value);
        return value;
    }
    if (column->type == INTP) {
        Py_ssize_t value;
        memcpy(&value, at, sizeof value);
        return (double)value;
    }
    return *at != 0;
}

/* Zeroed room for so many items, until the loans are repaid. NULL after any failure. */
void *borrow_room(Loans *loans, Py_ssize_t count, size_t size);

/* Fails with a ValueError unless the condition holds. */
void require(Loans *loans, bool condition, const char *message);

/* Gives every array and block back, and passes on the call's result. */
PyObject *repay(Loans *loans, PyObject *result);

#endif
