/* A VCL's life, from its loading to its discarding. */

#include "config.h"

#include "vmod/in_use.h"
#include "vmod/memory.h"
#include "vmod/registry.h"
#include "vmod/sizing.h"
#include "vmod/stevedore/stevedore.h"

#include "vcc_admit_if.h"

static int
go_warm(VRT_CTX, struct vcl_config *config)
{
	bool has_ghosts;

	if (config->ram != NULL && config->drive_count == 0) {
		VSB_cat(ctx->msg,
		    "admit.ram(): no drive is declared: call admit.drive() in "
		    "vcl_init\n");
		return (1);
	}
	in_use_lock();
	has_ghosts =
	    config->drive_count == 0 || sizing_make_ghosts(config, ctx->msg);
	in_use_unlock();
	if (!has_ghosts || extension_event(ctx, VCL_EVENT_WARM, config) != 0)
		return (1);
	in_use_add(config, &stevedore_functions);
	return (0);
}

static void
config_free(struct vcl_config *config)
{
	in_use_remove(config);
	in_use_lock();
	for (size_t i = 0; i < config->drive_count; i++) {
		flash_undeclare(config->drives[i]);
		flash_options_free(&config->options[i]);
	}
	in_use_unlock();
	FREE_OBJ(config);
}

DEFINE_PRIV_METHODS(config_methods, config_free);

int
EVENT_FUNCTION(VRT_CTX, struct vmod_priv *priv, enum vcl_event_e event)
{
	struct vcl_config *config = priv->priv;
	int status;

	if (event == VCL_EVENT_LOAD) {
		if (memory_open(&stevedore_store_hooks))
			ALLOC_OBJ(config, VCL_CONFIG_MAGIC);
		if (config == NULL) {
			VSB_cat(ctx->msg, "admit: out of memory\n");
			return (1);
		}
		config->vcl = ctx->vcl;
		priv->priv = config;
		SET_PRIV_METHODS(priv, config_methods);
	}
	status = event == VCL_EVENT_WARM ? go_warm(ctx, config) :
					   extension_event(ctx, event, config);
	if (event == VCL_EVENT_COLD)
		in_use_remove(config);
	return (status);
}
