/* The count of flash writes in one of the logs that nvme-cli prints. */

#ifndef ADMIT_CLI_SMART_NVME_LOG_H
#define ADMIT_CLI_SMART_NVME_LOG_H

#include <jansson.h>

#include "cli/smart/figures.h"

/* From its text or its JSON. Dies unless there is one count that can be read.
 */
struct flash_count nvme_log_load(const char *path, const char *name);

/* Runs nvme for each log that smartctl's drive may have. No name if it has
 * none. */
struct flash_count nvme_log_ask(const char *device, json_t *report);

#endif
