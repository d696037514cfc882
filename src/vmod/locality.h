/*
 * Between two requests the module leaves the processor's caches and its TLB,
 * so what a hit costs goes by the pages that it touches. These marks gather
 * what it runs and reads.
 */

#ifndef ADMIT_VMOD_LOCALITY_H
#define ADMIT_VMOD_LOCALITY_H

#define HIT_PATH __attribute__((hot))

/* For a branch of that path that many set-ups never take. */
#define OFF_PATH __attribute__((noinline))

/* Only for what no request writes: it would take the line from every core. */
#define READ_MOSTLY __attribute__((section(".data.read_mostly")))

#endif
