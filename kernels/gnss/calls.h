/* The module's functions that stand in files of their own. The arguments are described in _kernel.pyi. */
#ifndef RAIMD_GNSS_CALLS_H
#define RAIMD_GNSS_CALLS_H

#include "buffers.h"

Call sort_signals, combine_signals, keep_base, correct, linearise, range_rates, rate_sigma, exclude_rates;
Call reflection_shape;

#endif
