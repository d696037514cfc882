#include "config.h"

#include "vmod/in_use.h"

#include "core/relaxed.h"
#include "vmod/memory.h"
#include "vmod/persist/persist.h"
#include "vmod/registry.h"
#include "vmod/sizing.h"
#include "vmod/varnish/active_vcl.h"

#define LOOK_SECONDS 0.02

/* While no inactive VCL has drives, so that vcl.use could change nothing. */
#define IDLE_LOOK_SECONDS 1

/* A VCL that has just been loaded is likely to be used at once. */
#define EAGER_LOOK_SECONDS 0.001
#define EAGER_SECONDS 1

/*
 * A labelled VCL updates its called_at this often. Another takes its drive only
 * once that is twice as old, so two busy VCLs do not take turns.
 */
#define CALLED_SECONDS 1

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t asked = PTHREAD_COND_INITIALIZER;
static pthread_cond_t looked = PTHREAD_COND_INITIALIZER;
static VTAILQ_HEAD(, vcl_config) warm = VTAILQ_HEAD_INITIALIZER(warm);
static const struct vcl *_Atomic followed;
static const struct stevedore_functions *stevedore;
static uint64_t looks;
static double added_at;
static bool is_chosen; /* vcl_active is the manager's choice */
static bool
    /* In a WARM event: the manager waits for it, so it cannot start the child.
     */
    is_loading;
static atomic_bool is_following;

void
in_use_lock(void)
{
	AZ(pthread_mutex_lock(&lock));
}

void
in_use_unlock(void)
{
	AZ(pthread_mutex_unlock(&lock));
}

static void
apply_drive(struct vcl_config *config, size_t index)
{
	struct flash *flash = config->drives[index];
	struct flash_options options = config->options[index];
	double total_weight = 0;

	/* The RAM tier is shared among the drives as the objects are. */
	for (size_t i = 0; i < config->drive_count; i++)
		total_weight += config->targets[i].weight;
	options.settings.ram_bytes = (double)config->ram_bytes *
	    config->targets[index].weight / total_weight;
	memcpy(options.settings.shares, config->classes.budget_shares,
	    sizeof options.settings.shares);
	options.settings.buffer_bytes = (double)memory_buffer_bytes();
	options.settings.object_memory_bytes =
	    (double)flash->limits.memory_bytes;
	flash->weight = config->targets[index].weight;
	flash->vcl_hash = hash_name(VCL_Name(config->vcl));
	flash_apply(flash, &options, &config->classes);
	take_over(flash->storage, stevedore);
}

/* Take the storage over first: fetches use it as soon as the tier is set. */
static void
apply_tier(const struct vcl_config *config)
{
	if (config->ram != NULL)
		take_over(config->ram, stevedore);
	memory_set_tier(config->ram, config->ram_bytes);
}

static bool
follows_label(const struct flash *flash)
{
	return (flash->follows != NULL && flash->follows->is_labelled);
}

static bool
label_has_tier(void)
{
	for (unsigned i = 0; i < flash_count(); i++)
		if (follows_label(flash_at(i)) &&
		    flash_at(i)->follows->ram != NULL)
			return (true);
	return (false);
}

/* A labelled VCL keeps its weights, and its RAM tier unless this names one. */
static void
apply_active(struct vcl_config *config)
{
	bool sets_tier;

	config->is_labelled = false;
	for (size_t i = 0; i < config->drive_count; i++)
		config->drives[i]->follows = config;
	sets_tier = config->ram != NULL || !label_has_tier();
	sizing_apply(config, sets_tier);
	for (size_t i = 0; i < config->drive_count; i++)
		apply_drive(config, i);
	if (sets_tier)
		apply_tier(config);
	for (unsigned i = 0; i < flash_count(); i++)
		if (flash_at(i)->follows != config &&
		    !follows_label(flash_at(i)))
			flash_at(i)->weight = 0;
	persist_follow(is_loading && !child_has_started());
}

/* Under the lock. */
static void
follow(const struct vcl *vcl)
{
	struct vcl_config *config;

	is_chosen = is_chosen || child_has_started();
	if (vcl == followed || vcl == NULL || !is_chosen)
		return;
	VTAILQ_FOREACH (config, &warm, warm_list)
		if (config->vcl == vcl && config->drive_count > 0)
			apply_active(config);
	followed = vcl;
}

static bool
is_unattended(const struct flash *flash, const struct vcl_config *caller)
{
	const struct vcl_config *config = flash->follows;

	return (config != caller &&
	    (config == NULL ||
		(config->vcl != followed &&
		    account_now() - PEEK(config->called_at) >
			2 * CALLED_SECONDS)));
}

static bool
has_unattended_drive(const struct vcl_config *config)
{
	for (size_t i = 0; i < config->drive_count; i++)
		if (is_unattended(config->drives[i], config))
			return (true);
	return (false);
}

static void
apply_called(struct vcl_config *config)
{
	config->is_labelled = true;
	for (size_t i = 0; i < config->drive_count; i++)
		if (is_unattended(config->drives[i], config))
			config->drives[i]->follows = config;
	sizing_apply(config, config->ram != NULL);
	for (size_t i = 0; i < config->drive_count; i++)
		if (config->drives[i]->follows == config)
			apply_drive(config, i);
	if (config->ram != NULL)
		apply_tier(config);
	persist_follow(false);
}

static double
seconds_to_next_look(void)
{
	const struct vcl_config *config;

	if (account_now() - added_at < EAGER_SECONDS)
		return (EAGER_LOOK_SECONDS);
	VTAILQ_FOREACH (config, &warm, warm_list)
		if (config->vcl != followed && config->drive_count > 0)
			return (LOOK_SECONDS);
	return (IDLE_LOOK_SECONDS);
}

static void
keep_following(struct worker *wrk, void *unused)
{
	struct timespec until;
	struct vcl_config *config;

	(void)wrk, (void)unused;
	in_use_lock();
	follow(active_vcl());
	VTAILQ_FOREACH (config, &warm, warm_list) {
		if (config->is_calling && has_unattended_drive(config))
			apply_called(config);
		config->is_calling = false;
	}
	if (persist_awaits_xkey() && child_has_started())
		persist_follow(false);
	looks++;
	AZ(pthread_cond_broadcast(&looked));
	until = VTIM_timespec(VTIM_real() + seconds_to_next_look());
	(void)pthread_cond_timedwait(&asked, &lock, &until);
	in_use_unlock();
}

/*
 * Under the lock. Waits for the admit-follow thread to look for changes, as a
 * request's stack is too small for opening a drive.
 */
static void
await_look(void)
{
	uint64_t before = looks;

	AZ(pthread_cond_signal(&asked));
	while (looks == before)
		AZ(pthread_cond_wait(&looked, &lock));
}

/*
 * Whether to put this VCL in force while it loads, for `persist`.
 *
 * Objects must be back before the child serves, but the manager says only at
 * the last moment which VCL is active. So a restarted child picks the VCL that
 * the ticket names. A manager's first child picks the first VCL that declares
 * the drive: names do not outlive a manager, and a new one has no outdated
 * VCLs.
 */
static bool
is_vcl_of_last_stop(const struct vcl_config *config)
{
	for (size_t i = 0; i < config->drive_count; i++)
		if (config->options[i].persist &&
		    config->drives[i]->counters == NULL &&
		    config->drives[i]->ticket.version != 0 &&
		    (child_number() == 1 ||
			config->drives[i]->ticket.vcl_hash ==
			    hash_name(VCL_Name(config->vcl))))
			return (!child_has_started());
	return (false);
}

/*
 * The VCL may turn out to be a labelled one, whose RAM tier and weights the
 * active one then resets. So leave its drives unattended, and its first request
 * applies it again.
 */
static void
apply_for_restore(struct vcl_config *config)
{
	apply_active(config);
	for (size_t i = 0; i < config->drive_count; i++)
		config->drives[i]->follows = NULL;
}

/* A child's first VCL becomes active by itself. */
void
in_use_add(
    struct vcl_config *config, const struct stevedore_functions *functions)
{
	bool is_alone = vcl_is_the_only_one();

	in_use_lock();
	is_chosen |= is_alone;
	stevedore = functions;
	VTAILQ_INSERT_HEAD(&warm, config, warm_list);
	config->is_warm = true;
	added_at = account_now();
	AZ(pthread_cond_signal(&asked));
	is_loading = true;
	follow(active_vcl() != NULL ? active_vcl() : config->vcl);
	if (is_vcl_of_last_stop(config))
		apply_for_restore(config);
	else if (persist_awaits_xkey())
		persist_follow(!child_has_started());
	is_loading = false;
	in_use_unlock();
	if (config->drive_count > 0 && !atomic_exchange(&is_following, true))
		worker_start("admit-follow", keep_following, NULL);
}

void
in_use_remove(struct vcl_config *config)
{
	in_use_lock();
	follow(active_vcl());
	if (config->is_warm)
		VTAILQ_REMOVE(&warm, config, warm_list);
	config->is_warm = false;
	for (size_t i = 0; i < config->drive_count; i++)
		if (config->drives[i]->follows == config)
			config->drives[i]->follows = NULL;
	in_use_unlock();
}

void
in_use_catch_up(void)
{
	if (!is_following || active_vcl() == followed)
		return;
	in_use_lock();
	is_chosen = true;
	await_look();
	in_use_unlock();
}

bool
config_has_drives(const struct vmod_priv *priv)
{
	struct vcl_config *config = priv->priv;

	CHECK_OBJ_NOTNULL(config, VCL_CONFIG_MAGIC);
	in_use_catch_up();
	/* An inactive VCL with requests is labelled, or was just replaced. */
	if (config->drive_count > 0 && config->vcl != followed &&
	    account_now() - PEEK(config->called_at) >= CALLED_SECONDS) {
		in_use_lock();
		config->is_calling = has_unattended_drive(config);
		if (config->is_calling)
			await_look();
		PUBLISH(config->called_at, account_now());
		in_use_unlock();
	}
	return (flash_count() > 0);
}

const struct vcl_config *
config_for_call(VRT_CTX, const struct vmod_priv *priv, const char *function,
    unsigned methods, const char *method_names)
{
	if (!called_from(ctx, function, methods, method_names))
		return (NULL);
	if (config_has_drives(priv))
		return (priv->priv);
	VRT_fail(ctx,
	    "admit.%s(): no drive is declared: call admit.drive() in vcl_init",
	    function);
	return (NULL);
}
