/* Copies what a drive's parts report into its counters. */

#ifndef ADMIT_VMOD_PUBLISH_H
#define ADMIT_VMOD_PUBLISH_H

#include "vmod/flash.h"

/* The budget, the policy and the wear. This may write a file. */
void publish_drive(struct flash *);

/* The shadow's estimates: for stock Varnish, and for a dry run if enforced. */
void publish_estimates(struct flash *);

/* For the admit-house thread. Adds each class's pins to pinned_bytes. */
void publish_volume(
    struct worker *, struct flash *, uint64_t pinned_bytes[CLASS_SLOTS]);

/* Has the store judge the drive, and logs when it is left out or taken back. */
void publish_health(struct flash *);

#endif
