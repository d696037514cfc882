/* What the module asks of a store's file, apart from reading and writing it. */

#ifndef ADMIT_ACCOUNT_STORE_FILE_H
#define ADMIT_ACCOUNT_STORE_FILE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/*
 * Keeps other processes' modules from the file, until this process closes any
 * descriptor of it. On false, error names the one that has it.
 */
bool store_file_lock(int fd, char *error, size_t error_size);

/* Whether its file system writes each block to a new place. */
bool store_file_is_copied_on_write(int fd);

/*
 * What belongs to a store but must be where no cached body can get. It is an
 * attribute of the file, for when the ledger's directory is lost, and a file
 * beside the ledger, for when the store is copied without attributes.
 */
struct store_value {
	int fd;
	const char *ledger_path; /* may be empty */
	const char *name;
	size_t length;
};

/* These two give a bit for each place that has the value. The attribute's wins.
 */
unsigned store_value_read(const struct store_value *, void *bytes);
unsigned store_value_keep(const struct store_value *, const void *bytes);

/* For good, also if the power fails next. False if no place has let it go. */
bool store_value_remove(const struct store_value *);

#endif
