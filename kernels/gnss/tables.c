#include "tables.h"

const Plan *borrow_plan(Loans *loans, PyObject *table, Py_ssize_t *count)
{
    const Plan *plan = borrow_records(loans, table, sizeof(Plan), count);
    for (Py_ssize_t n = 0; !loans->failed && n < *count; n++) {
        bool ascends = n == 0 || plan[n - 1].satellite < plan[n].satellite;
        bool signals = is_index(plan[n].signals[0], SIGNALS) && is_index(plan[n].signals[1], SIGNALS);
        require(loans, ascends && is_index(plan[n].satellite, SATELLITES) && signals, "the plan is damaged");
    }
    return plan;
}

Column borrow_attribute(Loans *loans, PyObject *epoch, const char *name, Py_ssize_t *count)
{
    PyObject *values = loans->failed ? NULL : PyObject_GetAttrString(epoch, name);
    if (!values) {
        loans->failed = true;
        return (Column){0};
    }
    Column column = borrow_column(loans, values, count);
    Py_DECREF(values); /* the loan holds it */
    return column;
}

Measured borrow_measured(Loans *loans, PyObject *epoch, PyObject *order)
{
    Measured it = {.count = ANY_SIZE};
    it.order = borrow_input(loans, order, INTP, SHAPE(&it.count));
    it.code_m = borrow_attribute(loans, epoch, "pseudorange_m", &it.count);
    it.carrier_cycles = borrow_attribute(loans, epoch, "carrier_cycles", &it.count);
    it.cn0_dbhz = borrow_attribute(loans, epoch, "cn0_dbhz", &it.count);
    it.slipped = borrow_attribute(loans, epoch, "slipped", &it.count);
    for (Py_ssize_t n = 0; !loans->failed && n < it.count; n++)
        require(loans, is_index(it.order[n], it.count), "a row is not in the epoch");
    return it;
}
