/* Small files, read whole and replaced whole. Failures leave errno set. */

#ifndef ADMIT_ACCOUNT_FILES_H
#define ADMIT_ACCOUNT_FILES_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

/* Reads from the start, up to size bytes. -1 on failure. */
ssize_t file_read(int fd, void *bytes, size_t size);

/* The same by name, with a NUL after the text. */
bool file_read_text(const char *path, char *text, size_t size);

/*
 * Puts the bytes at path, atomically and durably, by way of PATH.new. Returns
 * the new file, locked with flock() since before it had its name, or -1. Unless
 * `overwrite`, a file that is there already gives EEXIST.
 */
int file_replace(
    const char *path, const void *bytes, size_t length, bool overwrite);

/* Durably. */
bool file_remove(const char *path);

/* Whether path still names this open file. */
bool file_is_at(int fd, const char *path);

#endif
