/*
 * Classes: named groups of objects, with counters of their own. A class lasts
 * as long as the process.
 */

#ifndef ADMIT_VMOD_CLASSES_H
#define ADMIT_VMOD_CLASSES_H

#include "core/settings.h"
#include "vmod/counters.h"

#include "VSC_admit_class.h"

#define CLASS_NONE 0
#define CLASS_OTHER 1 /* for names past the limit, and unusable ones */
#define CLASS_NAME_LENGTH 32

/* Adds the name if it is new. NULL and "" are CLASS_NONE. */
unsigned class_index(const char *given);
const char *class_name(unsigned index);

extern struct VSC_admit_class class_counts[CLASS_SLOTS];

#define COUNT_CLASS(index, counter, amount)                         \
	do {                                                        \
		if ((index) != CLASS_NONE)                          \
			COUNT(class_counts[index].counter, amount); \
	} while (0)

void classes_show_shares(const struct share shares[CLASS_SLOTS]);

/* Shows the counts in varnishstat. This may write a file. */
void classes_publish(void);

#endif
