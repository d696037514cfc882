/*
 * The study in plain sentences, the same on the terminal and in the report.
 * A message is empty where the study has nothing of the kind to say.
 */

#ifndef ADMIT_CLI_SIMULATE_OUTPUT_WORDS_H
#define ADMIT_CLI_SIMULATE_OUTPUT_WORDS_H

#include "cli/simulate/study.h"
#include "cli/common/units.h"
#include "trace/text.h"

/* What was simulated. */
struct message describe_log(const struct study *);
struct message describe_cache(const struct study *);
struct message describe_budget(const struct study *);

/* What does the budget cost, and which drive should I buy? */
struct message answer_cost(const struct study *);
struct message answer_drive(const struct study *);

/* Would admit.prefetch() guess right? */
struct message answer_prefetch(const struct study *);

/* What to keep in mind when reading the figures. */
struct message warn_of_no_expiry(const struct study *);
struct message warn_of_unknown_sizes(const struct study *);
struct message warn_of_short_log(const struct study *);
struct message explain_writes(const struct study *);
struct message explain_models(const struct study *);

/* "value", "value (hits)", "second-miss *". */
struct quantity contender_label(struct contender);

/* "3 years", not "3.0 years". */
struct quantity format_lifetime(const struct study *);

/* Three significant digits and no exponent: "1230", "0.05". */
struct quantity format_figure(double);

#endif
