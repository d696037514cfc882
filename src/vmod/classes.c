#include "config.h"

#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <strings.h>

#include "vmod/varnish/compat.h"

#include "vmod/classes.h"

#define NAME_CHARACTERS \
	"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"

struct VSC_admit_class class_counts[CLASS_SLOTS];

/* A name is written before name_count covers it, and never again. */
static char names[CLASS_SLOTS][CLASS_NAME_LENGTH + 1] = {
    [CLASS_OTHER] = "other",
};
static atomic_uint name_count = CLASS_OTHER + 1;
static pthread_mutex_t naming = PTHREAD_MUTEX_INITIALIZER;

static unsigned
find(const char *name)
{
	for (unsigned i = CLASS_OTHER, count = name_count; i < count; i++)
		if (strcasecmp(names[i], name) == 0)
			return (i);
	return (CLASS_NONE);
}

unsigned
class_index(const char *given)
{
	char name[CLASS_NAME_LENGTH + 1];
	unsigned index;
	size_t length;

	if (given == NULL || *given == '\0')
		return (CLASS_NONE);
	length = strspn(given, NAME_CHARACTERS);
	if (given[length] != '\0' || length > CLASS_NAME_LENGTH)
		return (CLASS_OTHER);
	memcpy(name, given, length + 1);
	counter_name_clean(name);
	index = find(name);
	if (index != CLASS_NONE)
		return (index);

	AZ(pthread_mutex_lock(&naming));
	index = find(name);
	if (index == CLASS_NONE && name_count < CLASS_SLOTS) {
		index = name_count;
		memcpy(names[index], name, length + 1);
		name_count++;
	}
	AZ(pthread_mutex_unlock(&naming));
	return (index == CLASS_NONE ? CLASS_OTHER : index);
}

const char *
class_name(unsigned index)
{
	return (names[index]);
}

void
classes_show_shares(const struct share shares[CLASS_SLOTS])
{
	for (unsigned i = 0; i < CLASS_SLOTS; i++) {
		SHOW(class_counts[i].least_permille,
		    lroundf(1000 * shares[i].least));
		SHOW(class_counts[i].most_permille,
		    lroundf(1000 * shares[i].most));
	}
}

void
classes_publish(void)
{
	static struct VSC_admit_class *shown[CLASS_SLOTS];
	static pthread_mutex_t publishing = PTHREAD_MUTEX_INITIALIZER;

	AZ(pthread_mutex_lock(&publishing));
	for (unsigned i = CLASS_OTHER, count = name_count; i < count; i++) {
		uint64_t *counts = (uint64_t *)&class_counts[i];

		for (size_t n = 0; n < sizeof **shown / sizeof *counts; n++) {
			if (shown[i] == NULL && COUNTED(counts[n]) > 0)
				shown[i] = VSC_admit_class_New(
				    NULL, NULL, "%s", names[i]);
			if (shown[i] != NULL)
				((uint64_t *)shown[i])[n] = COUNTED(counts[n]);
		}
	}
	AZ(pthread_mutex_unlock(&publishing));
}
