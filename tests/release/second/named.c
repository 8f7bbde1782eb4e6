/* A plugin that names its outputs. It spells out the ABI, as one that is already compiled does. */
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#pragma GCC visibility push(default)

static const char *names[] = {"gain", "volts", "volts"};

uint32_t szoqq_abi_version(void) { return 1; }

void *szoqq_oracle_create(const char *options, size_t *variables, size_t *constraints, char *error,
                          size_t error_size) {
    *variables = 1;
    *constraints = 2;
    return names;
}

int32_t szoqq_oracle_evaluate(void *oracle, const double *x, double *first, double *rest,
                              char *error, size_t error_size) {
    *first = 2 * x[0];
    rest[0] = x[0];
    rest[1] = 1;
    return 0;
}

int32_t szoqq_oracle_output_name(void *oracle, size_t index, char *name, size_t name_size) {
    snprintf(name, name_size, "%s", names[index]);
    return 0;
}

void szoqq_oracle_destroy(void *oracle) {}
