/* A problem in 6 variables that appends each point to the file `calls` before it answers, and
 * then waits for as long as the file `hold` exists. */
#include <fcntl.h>
#include <unistd.h>

#include "szoqq_plugin.h"

enum { VARIABLES = 6 };

static int calls;

uint32_t szoqq_abi_version(void) { return SZOQQ_ABI_VERSION; }

void *szoqq_oracle_create(const char *options, size_t *variables, size_t *constraints, char *error,
                          size_t size) {
    *variables = VARIABLES;
    *constraints = 2;
    calls = open("calls", O_WRONLY | O_CREAT | O_APPEND, 0644);
    return &calls;
}

int32_t szoqq_oracle_evaluate(void *oracle, const double *x, double *objective, double *constraints,
                              char *error, size_t size) {
    if (write(calls, x, VARIABLES * sizeof *x) < 0) return 1;
    do usleep(100);
    while (access("hold", F_OK) == 0);
    *objective = 0;
    constraints[0] = -2;
    constraints[1] = x[0] - x[1] * x[2] - 0.3;
    for (int j = 0; j < VARIABLES; j++) {
        *objective += (0.4 + 0.2 * j) * (x[j] - 1) * (x[j] - 1);
        constraints[0] += x[j] * x[j];
    }
    return 0;
}

void szoqq_oracle_destroy(void *oracle) { close(calls); }
