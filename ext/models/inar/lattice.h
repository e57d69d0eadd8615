/* The vector loop of lattice.pyx. */
#ifndef COUNTINAR_INAR_LATTICE_H
#define COUNTINAR_INAR_LATTICE_H

#include <stddef.h>

#include "base/portable.h"

/* Pascal's rule: one more individual, whose survival moves a count `shift` places on. */
VECTOR_CLONES static void add_individual(const double *RESTRICT row, double *RESTRICT next,
                                         ptrdiff_t size, ptrdiff_t shift, double alpha) {
    const double death = 1 - alpha;
    for (ptrdiff_t i = 0; i < size; i++) next[i] = death * row[i] + alpha * row[i - shift];
}

#endif
