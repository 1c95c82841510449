/* A base's figures without a few more satellites. validator/solvers/subsets.py gives the identities. */
#ifndef RAIMD_DOWNDATE_H
#define RAIMD_DOWNDATE_H

#include "base.h"

#define MAX_RANK 4

/* `rows` are 1 to MAX_RANK distinct satellites that the base keeps. False where the result cannot be trusted.
 */
bool downdate(const Base *base, const ptrdiff_t *rows, int rank, Figures *figures);

#endif
