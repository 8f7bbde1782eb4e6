/* The toy problem as a plugin. In this folder:
 *
 *     cc -shared -fPIC -ffp-contract=off -I../../include toy.c -o libtoy.so
 *     szoqq plugin check libtoy.so --sample
 *     szoqq run toy.toml
 */
#include <stdio.h>
#include <stdlib.h>

#include "szoqq_plugin.h"

enum { VARIABLES = 2, CONSTRAINTS = 3 };

/* The state of one instance. For a rig, this would hold the connection. */
struct toy {
    unsigned long samples;
};

uint32_t szoqq_abi_version(void) { return SZOQQ_ABI_VERSION; }

void *szoqq_oracle_create(const char *options_json, size_t *variables, size_t *constraints,
                          char *error, size_t error_size) {
    struct toy *toy = (struct toy *)calloc(1, sizeof *toy);
    (void)options_json;
    if (!toy) {
        snprintf(error, error_size, "out of memory");
        return NULL;
    }
    *variables = VARIABLES;
    *constraints = CONSTRAINTS;
    return toy;
}

int32_t szoqq_oracle_evaluate(void *oracle, const double *x, double *objective, double *constraints,
                              char *error, size_t error_size) {
    struct toy *toy = (struct toy *)oracle;
    double u = x[0] + 0.5, v = x[1] - 0.5;
    toy->samples++;
    if (x[0] < -100 || x[0] > 100) {
        snprintf(error, error_size, "sample %lu: x1 = %g is out of range", toy->samples, x[0]);
        return 1;
    }
    *objective = 0.1 * x[0] * x[0] + x[1];
    constraints[0] = 0.5 - u * u - v * v;
    constraints[1] = x[1] - 1;
    constraints[2] = x[0] * x[0] - x[1];
    return 0;
}

void szoqq_oracle_destroy(void *oracle) { free(oracle); }

/* The rest is optional. */

int32_t szoqq_oracle_start(void *oracle, double *x0) {
    (void)oracle;
    x0[0] = x0[1] = 0.9;
    return 0;
}

int32_t szoqq_oracle_constraint_name(void *oracle, size_t index, char *name, size_t name_size) {
    static const char *const names[CONSTRAINTS] = {"circle", "ceiling", "parabola"};
    (void)oracle;
    snprintf(name, name_size, "%s", names[index]);
    return 0;
}
