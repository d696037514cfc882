#include "config.h"

#include "vmod/varnish/private.h"

#include "vmod/varnish/connection.h"

#include "cache/cache_director.h"
#include "cache/cache_backend.h"

/* NULL unless the fetch has gone to a plain backend with .max_connections. */
static const struct backend *
limited_backend(const struct busyobj *bo)
{
#if VARNISH_RELEASE >= 701
	VCL_BACKEND director = bo->director_resp;
	const struct backend *backend;

	if (director == NULL ||
	    strcmp(director->vdir->methods->type, "backend") != 0)
		return (NULL);
	CAST_OBJ_NOTNULL(backend, director->priv, BACKEND_MAGIC);
	return (backend->max_connections > 0 ? backend : NULL);
#else
	(void)bo;
	return (NULL);
#endif
}

bool
fetch_backend_is_limited(const struct busyobj *bo)
{
	return (limited_backend(bo) != NULL);
}

bool
fetch_found_backend_full(const struct busyobj *bo)
{
	const struct backend *backend = limited_backend(bo);

	return (backend != NULL &&
	    __atomic_load_n(&backend->n_conn, __ATOMIC_RELAXED) >=
		backend->max_connections);
}

uint64_t
fetch_take_transit_bytes(struct busyobj *bo)
{
	uint64_t bytes = TRANSIT_BUFFER_BYTES(bo);

#if VARNISH_RELEASE >= 703
	TRANSIT_BUFFER_BYTES(bo) = 0;
#else
	(void)bo;
#endif
	return (bytes);
}

size_t
fetch_read(struct busyobj *bo, uint8_t *bytes, size_t room)
{
	enum vfp_status status;
	ssize_t length;

	do {
		length = (ssize_t)room;
		status = VFP_Suck(bo->vfc, bytes, &length);
	} while (status == VFP_OK && length == 0);
	return (status == VFP_ERROR ? 0 : length);
}

/* A connection can be used again only if all of the body has been read. */
bool
fetch_stop_reading(struct busyobj *bo, uint8_t **bytes, size_t *length)
{
	static uint8_t unused;
	struct vfp_entry *filter = bo->vfc->vfp_nxt;

	if (filter->closed != VFP_END)
		bo->htc->doclose = SC_RX_BODY;
	filter->closed = VFP_END;
	bo->vfc->failed = 0;
	*bytes = &unused;
	*length = sizeof unused;
	return (true);
}
