/* A drive on a fake clock, with a log and RAM behind it and traffic to send. */

#ifndef ADMIT_TESTS_SUPPORT_DRIVE_RIG_H
#define ADMIT_TESTS_SUPPORT_DRIVE_RIG_H

#include "core/drive.h"
#include "core/footprint.h"
#include "support/exact_lru.h"

#define KB 1024.0
#define MB (1024 * KB)

/* The body whose footprint is 64 KB. */
#define BODY_BYTES 64957
#define FOOTPRINT_BYTES 65536

/* Ids for objects that the regular traffic never asks for. */
#define FIRST_STRANGER ((uint64_t)1 << 40)

struct store {
	struct exact_lru lru; /* only to find objects in */
	struct eviction_queue queue;
	double used_bytes;
};

struct rig {
	struct settings settings;
	struct drive *drive;
	double now;
	struct store flash, ram;
	double written_bytes;
	struct decision last;
	uint64_t random_state;
};

/* 1 MB a second into 1 GB, an interval of 1 s and a burst of 3 s. */
struct settings rig_settings(enum policy_kind);

void rig_start(struct rig *, struct settings, uint64_t seed);
void rig_stop(struct rig *);

struct candidate candidate_of(uint64_t id, uint64_t body_bytes);

/* A miss, settled at once, with no store. True if it was admitted. */
bool rig_offer(struct rig *, struct candidate);

/* A request through the stores. Returns where it hit, or PLACE_NOWHERE. */
enum place rig_request(struct rig *, struct candidate);

double rig_line_bytes(const struct rig *);

/* From 0 up to 1. */
double rig_random(struct rig *);

/*
 * A request of the regular traffic: a quarter for objects never seen again,
 * the rest Zipf-distributed over 100,000. Bodies are 4 KB to 256 KB.
 */
struct candidate rig_regular(struct rig *);

struct ratios {
	double hits;
	double bytes;
};

/* Sends regular traffic, 200 requests a second. */
struct ratios rig_run(struct rig *, double seconds);

#define REGULAR_PER_SECOND 200

#endif
