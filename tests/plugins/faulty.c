/* Minimizes (x - 1)^2 subject to x <= 2, with whichever fault is chosen by -D. */
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "szoqq_plugin.h"

#ifndef VERSION
#define VERSION SZOQQ_ABI_VERSION
#endif
/* Each of these is a statement, run at the end of its function. */
#ifndef ON_CREATE
#define ON_CREATE
#endif
#ifndef ON_EVALUATE
#define ON_EVALUATE
#endif
#ifndef ON_DESTROY
#define ON_DESTROY
#endif
#ifndef ON_START
#define ON_START
#endif

void never_linked(void);

static int calls;

uint32_t szoqq_abi_version(void) { return VERSION; }

void *szoqq_oracle_create(const char *options, size_t *variables, size_t *constraints, char *error,
                          size_t size) {
    *variables = 1;
#ifndef NO_COUNT
    *constraints = 1;
#endif
    ON_CREATE;
    return &calls;
}

int32_t szoqq_oracle_evaluate(void *oracle, const double *x, double *objective, double *constraints,
                              char *error, size_t size) {
    calls++;
    *objective = (x[0] - 1) * (x[0] - 1);
    constraints[0] = x[0] - 2;
    ON_EVALUATE;
    return 0;
}

#ifndef NO_DESTROY
void szoqq_oracle_destroy(void *oracle) { ON_DESTROY; }
#endif

int32_t szoqq_oracle_start(void *oracle, double *x0) {
    x0[0] = 0;
    ON_START;
    return 0;
}

int32_t szoqq_oracle_lower(void *oracle, double *lower) {
    lower[0] = -INFINITY;
    return 0;
}

int32_t szoqq_oracle_upper(void *oracle, double *upper) {
    upper[0] = 5;
    return 0;
}
