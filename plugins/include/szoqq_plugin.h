/* The plugin ABI of szoqq, version 1. Licensed under MIT OR Apache-2.0.
 *
 * A plugin is a shared library that measures an objective and constraints at a point. Include this
 * header, define the four required functions, and build with `cc -shared -fPIC`.
 *
 * szoqq owns every buffer, and each is valid only during the call. It calls an instance from one
 * thread at a time, but several instances may be alive at once. Text is UTF-8 and ends with a NUL.
 * No C++ exception may leave these functions.
 */
#ifndef SZOQQ_PLUGIN_H
#define SZOQQ_PLUGIN_H

#include <stddef.h>
#include <stdint.h>

#define SZOQQ_ABI_VERSION 1

/* What szoqq_oracle_evaluate returns if the plant tripped: "TRIP" in ASCII. */
#define SZOQQ_TRIPPED 0x54524950

#if defined(_WIN32)
#define SZOQQ_EXPORT __declspec(dllexport)
#elif defined(__GNUC__)
#define SZOQQ_EXPORT __attribute__((visibility("default")))
#else
#define SZOQQ_EXPORT
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Required */

/* Return SZOQQ_ABI_VERSION. */
SZOQQ_EXPORT uint32_t szoqq_abi_version(void);

/* Make an instance and set both counts. options_json is the table oracle.options, or "{}".
 * On failure return NULL, with a message in error. `szoqq check` calls this too, so it should not
 * set a rig in motion. */
SZOQQ_EXPORT void *szoqq_oracle_create(const char *options_json, size_t *variables,
                                       size_t *constraints, char *error, size_t error_size);

/* Measure at x: set *objective and every constraint, which holds when it is at most 0, and return
 * 0. If this sample failed, return anything else, with a message in error. SZOQQ_TRIPPED makes it
 * an unsafe sample too, whose point is not tried again. */
SZOQQ_EXPORT int32_t szoqq_oracle_evaluate(void *oracle, const double *x, double *objective,
                                           double *constraints, char *error, size_t error_size);

/* Release the instance. */
SZOQQ_EXPORT void szoqq_oracle_destroy(void *oracle);

/* Optional. Each is called after szoqq_oracle_create, takes no sample, and returns 0 if it filled
 * its buffer, or anything else if it has nothing to say. */

/* The name of the variable or constraint with this index, counted from 0. */
SZOQQ_EXPORT int32_t szoqq_oracle_variable_name(void *oracle, size_t index, char *name,
                                                size_t name_size);
SZOQQ_EXPORT int32_t szoqq_oracle_constraint_name(void *oracle, size_t index, char *name,
                                                  size_t name_size);

/* Makes the values plain outputs, which problem.objective and problem.limits speak of. Index 0 names
 * *objective, and index i names constraints[i - 1]. A name that repeats makes a list. */
SZOQQ_EXPORT int32_t szoqq_oracle_output_name(void *oracle, size_t index, char *name,
                                              size_t name_size);

/* One value for each variable: a start where every constraint is below 0, and bounds that no
 * sample will leave. A bound may be -INFINITY or INFINITY. */
SZOQQ_EXPORT int32_t szoqq_oracle_start(void *oracle, double *x0);
SZOQQ_EXPORT int32_t szoqq_oracle_lower(void *oracle, double *lower);
SZOQQ_EXPORT int32_t szoqq_oracle_upper(void *oracle, double *upper);

/* One value for each constraint: a bound on the norm of its gradient (L), and one on how fast its
 * gradient changes (M; 0 if it is linear). The guarantee of safety rests on these. */
SZOQQ_EXPORT int32_t szoqq_oracle_lipschitz(void *oracle, double *lipschitz);
SZOQQ_EXPORT int32_t szoqq_oracle_smoothness(void *oracle, double *smoothness);

/* One value: the relative accuracy of the measurements, such as 1e-6 for a model in floats. */
SZOQQ_EXPORT int32_t szoqq_oracle_accuracy(void *oracle, double *accuracy);

#ifdef __cplusplus
}
#endif

#endif
