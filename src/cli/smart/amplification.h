/* What a drive has written to its flash, for each byte that it was given. */

#ifndef ADMIT_CLI_SMART_AMPLIFICATION_H
#define ADMIT_CLI_SMART_AMPLIFICATION_H

#include <jansson.h>

#include "cli/smart/figures.h"

/* From a SATA drive's attributes. It has no name if there is none. */
struct flash_count smart_flash_attribute(json_t *report);

/* NAN with no count. NAN too, with a remark, if the count cannot be right. */
double smart_amplification(const struct flash_count *, double written_bytes);

#endif
