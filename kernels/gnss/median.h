/* Sorting for medians, of the few dozen values that a sky has. */
#ifndef RAIMD_GNSS_MEDIAN_H
#define RAIMD_GNSS_MEDIAN_H

#include <stddef.h>

/* Adds a value to `count` sorted ones. */
static inline void insert_sorted(double *sorted, ptrdiff_t count, double value)
{
    for (; count > 0 && sorted[count - 1] > value; count--)
        sorted[count] = sorted[count - 1];
    sorted[count] = value;
}

#endif
