#include "config.h"

#include <endian.h>
#include <strings.h>
#include <xxhash.h>

#include "vmod/varnish/attributes.h"

bool
attributes_reserve(struct attributes *attributes, uint32_t announced_bytes)
{
	attributes->room = calloc(1, announced_bytes);
	attributes->room_bytes = announced_bytes;
	return (attributes->room != NULL);
}

void
attributes_free(struct attributes *attributes)
{
#define OBJ_AUXATTR(NAME, name) free(attributes->sized[SIZED_##NAME]);
#include "tbl/obj_attr.h"
	free(attributes->room);
}

size_t
attributes_memory_bytes(const struct attributes *attributes)
{
	size_t bytes = attributes->room_bytes;

#define OBJ_AUXATTR(NAME, name) bytes += attributes->lengths[SIZED_##NAME];
#include "tbl/obj_attr.h"
	return (bytes);
}

const void *
attributes_get(
    const struct attributes *attributes, enum obj_attr which, ssize_t *length)
{
	switch (which) {
#define OBJ_FIXATTR(NAME, name, size) \
	case OA_##NAME:               \
		*length = (size);     \
		return (attributes->fixed.name);
#define GET_SIZED(NAME)                                      \
	case OA_##NAME:                                      \
		*length = attributes->lengths[SIZED_##NAME]; \
		return (attributes->sized[SIZED_##NAME]);
#define OBJ_VARATTR(NAME, name) GET_SIZED(NAME)
#define OBJ_AUXATTR(NAME, name) GET_SIZED(NAME)
#include "tbl/obj_attr.h"
	default:
		return (NULL);
	}
}

static void *
place_sized(
    struct attributes *attributes, int index, bool announced, ssize_t length)
{
	uint8_t **place = &attributes->sized[index];

	if (*place != NULL)
		return (length == attributes->lengths[index] ? *place : NULL);
	if (length <= 0 || length > UINT32_MAX)
		return (NULL);
	if (!announced)
		*place = malloc(length);
	else if (length <= attributes->room_bytes - attributes->used_bytes) {
		*place = attributes->room + attributes->used_bytes;
		attributes->used_bytes += length;
	}
	attributes->lengths[index] = *place != NULL ? (uint32_t)length : 0;
	return (*place);
}

void *
attributes_place(
    struct attributes *attributes, enum obj_attr which, ssize_t length)
{
	switch (which) {
#define OBJ_FIXATTR(NAME, name, size) \
	case OA_##NAME:               \
		return (length == (size) ? attributes->fixed.name : NULL);
#define OBJ_VARATTR(NAME, name) \
	case OA_##NAME:         \
		return (place_sized(attributes, SIZED_##NAME, true, length));
#define OBJ_AUXATTR(NAME, name) \
	case OA_##NAME:         \
		return (place_sized(attributes, SIZED_##NAME, false, length));
#include "tbl/obj_attr.h"
	default:
		return (NULL);
	}
}

uint64_t
attributes_body_bytes(const struct attributes *attributes)
{
	uint64_t big_endian;

	memcpy(&big_endian, attributes->fixed.len, sizeof big_endian);
	return (be64toh(big_endian));
}

void
attributes_set_body_bytes(struct attributes *attributes, uint64_t bytes)
{
	uint64_t big_endian = htobe64(bytes);

	memcpy(attributes->fixed.len, &big_endian, sizeof big_endian);
}

/*
 * The next string of the packed headers, or with NULL the first. Varnish packs
 * a count and the status in two bytes each, the status line's three strings,
 * and then the headers.
 */
static const char *
next_line(const struct attributes *attributes, const char *line)
{
	const char *start = (const char *)attributes->sized[SIZED_HEADERS];
	const char *end = start + attributes->lengths[SIZED_HEADERS];

	if (end - start <= 4 || end[-1] != '\0')
		return (NULL);
	line = line == NULL ? start + 4 : line + strlen(line) + 1;
	return (line < end ? line : NULL);
}

static bool
is_named(const char *line, const char *name)
{
	return (strncasecmp(line, name, strlen(name)) == 0 &&
	    line[strlen(name)] == ':');
}

const char *
attributes_header(const struct attributes *attributes, const char *name)
{
	for (const char *line = NULL;
	     (line = next_line(attributes, line)) != NULL;)
		if (is_named(line, name))
			return (line + strlen(name) + 1);
	return (NULL);
}

/* The headers' hashes are summed, as a 304 leaves them in another order. */
uint64_t
attributes_hash_lasting(const struct attributes *attributes, uint64_t seed)
{
	static const enum obj_attr lasting[] = {
	    OA_FLAGS, OA_GZIPBITS, OA_ESIDATA};
	uint64_t hash = 0;
	ssize_t length;

	for (size_t i = 0; i < sizeof lasting / sizeof *lasting; i++) {
		const void *bytes =
		    attributes_get(attributes, lasting[i], &length);

		seed = XXH3_64bits_withSeed(bytes, length, seed);
	}
	for (const char *line = NULL;
	     (line = next_line(attributes, line)) != NULL;)
		if (!is_named(line, "Date") && !is_named(line, "Age") &&
		    !is_named(line, "Expires") &&
		    !is_named(line, "Content-Length"))
			hash += XXH3_64bits_withSeed(line, strlen(line), seed);
	return (hash);
}

bool
attributes_allow_revalidation(const struct attributes *attributes)
{
	return ((attributes->fixed.flags[0] & OF_IMSCAND) != 0);
}

void
attributes_set_revalidation(struct attributes *attributes, bool allowed)
{
	uint8_t others = attributes->fixed.flags[0] & ~OF_IMSCAND;

	attributes->fixed.flags[0] = others | (allowed ? OF_IMSCAND : 0);
}

/* Each in turn: its length in four bytes, and itself. */
void
attributes_save(const struct attributes *attributes, struct vsb *out)
{
	for (int which = 0; which < OA__MAX; which++) {
		ssize_t length = 0;
		const void *bytes = attributes_get(attributes, which, &length);
		uint32_t saved_length = (uint32_t)length;

		(void)VSB_bcat(out, &saved_length, sizeof saved_length);
		if (length > 0)
			(void)VSB_bcat(out, bytes, length);
	}
}

bool
attributes_load(
    struct attributes *attributes, const uint8_t *bytes, size_t left)
{
	const uint8_t *starts[OA__MAX];
	uint32_t lengths[OA__MAX], announced_bytes = 0;

	for (int which = 0; which < OA__MAX; which++) {
		if (left < sizeof *lengths)
			return (false);
		memcpy(&lengths[which], bytes, sizeof *lengths);
		left -= sizeof *lengths;
		if (lengths[which] > left)
			return (false);
		starts[which] = bytes + sizeof *lengths;
		bytes = starts[which] + lengths[which];
		left -= lengths[which];
	}
#define OBJ_VARATTR(NAME, name) announced_bytes += lengths[OA_##NAME];
#include "tbl/obj_attr.h"
	if (left > 0 || lengths[OA_HEADERS] == 0 ||
	    !attributes_reserve(attributes, announced_bytes))
		return (false);
	for (int which = 0; which < OA__MAX; which++) {
		void *place =
		    attributes_place(attributes, which, lengths[which]);

		if (place != NULL)
			memcpy(place, starts[which], lengths[which]);
		else if (lengths[which] > 0)
			return (false);
	}
	return (true);
}
