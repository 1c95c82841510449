/* A satellite's code is its system's times PER_SYSTEM, plus its number: raimd_protocols/signals.py. */
#ifndef RAIMD_CODES_H
#define RAIMD_CODES_H

enum { SYSTEMS = 7, PER_SYSTEM = 100, SATELLITES = SYSTEMS * PER_SYSTEM };

#endif
