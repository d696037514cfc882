/* Advice to the kernel about the pages of objects in file storage. */

#ifndef ADMIT_VMOD_PAGES_H
#define ADMIT_VMOD_PAGES_H

#include "vmod/flash.h"

void pages_start(void);
void pages_event(VRT_CTX, enum vcl_event_e);

/* On a hit: starts to read the beginning of what the request asks for. */
void pages_read_first_window(struct req *, struct flash *, uint64_t body_bytes);

/* At the end of vcl_deliver: has the rest of a large body read as it goes. */
void pages_keep_reading_ahead(VRT_CTX);

/* Makes a complete object's pages the first to leave memory. */
void pages_cool(struct worker *, struct objcore *);

#endif
