/* The two forms of admit smart's answer. */

#ifndef ADMIT_CLI_SMART_OUTPUT_H
#define ADMIT_CLI_SMART_OUTPUT_H

#include "cli/smart/projection.h"

void smart_print_text(const struct smart_reading *, const struct projection *);
void smart_print_json(const struct smart_reading *, const struct projection *);

#endif
