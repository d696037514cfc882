/* HTTP/1's chunked framing. Varnish parses it; the module only looks ahead. */

#ifndef ADMIT_VMOD_CHUNKS_H
#define ADMIT_VMOD_CHUNKS_H

#include <stdbool.h>

/*
 * Whether these bytes, which begin at a chunk, reach the end of the body.
 * False for unusual framing too, such as extensions and trailers.
 */
bool chunks_reach_the_end(const char *from, const char *to);

#endif
