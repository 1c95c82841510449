/* The module's functions that stand in files of their own. The arguments are described in _kernel.pyi. */
#ifndef RAIMD_MONITOR_CALLS_H
#define RAIMD_MONITOR_CALLS_H

#include "buffers.h"

Call count_signs, strongest_signals, entry_figures, post_fit, ranked_excess;

#endif
