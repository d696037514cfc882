/*
 * Puts in force what the VCL in use has declared. Varnish has no event for
 * vcl.use, so a thread looks for it, and so does each request.
 *
 * A drive that the active VCL does not declare follows a VCL that does and that
 * gets requests, through a label. With none, it stays as it was.
 */

#ifndef ADMIT_VMOD_IN_USE_H
#define ADMIT_VMOD_IN_USE_H

#include "vmod/varnish/takeover.h"
#include "vmod/vcl_config.h"

/* At a VCL's WARM and COLD events: only a warm VCL can come into use. */
void in_use_add(struct vcl_config *, const struct stevedore_functions *);
void in_use_remove(struct vcl_config *);

/* For a request: returns once the active VCL is in force. */
void in_use_catch_up(void);

/* Held to declare a drive or to let one go. */
void in_use_lock(void);
void in_use_unlock(void);

/*
 * For a VCL function that a request calls. Fails the VCL and returns NULL if
 * the caller is none of these subroutines, or if there is no drive.
 */
const struct vcl_config *config_for_call(VRT_CTX, const struct vmod_priv *,
    const char *function, unsigned methods, const char *method_names);

/* Whether the VCL has drives, or may use another's. */
bool config_has_drives(const struct vmod_priv *);

#endif
