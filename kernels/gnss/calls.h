/* The module's functions that stand in files of their own. The arguments are described in _kernel.pyi. */
#ifndef RAIMD_GNSS_CALLS_H
#define RAIMD_GNSS_CALLS_H

#include "buffers.h"

typedef PyObject *Call(PyObject *module, PyObject *args);

Call distances, sky_view;
Call slant_troposphere, local_variance, sky_rows, shared_ionosphere, differential, rate_sigma;
Call combine_signals;
Call medians_by_group, offset_changes, smooth;
Call exclude_rates;

#endif
