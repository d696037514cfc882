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
 * A store's secret must be where no cached body can get, so not in the file's
 * bytes. It is an attribute of the file, for when the ledger's directory is
 * lost, and a file beside the ledger, for when the store is copied without
 * attributes. ledger_path may be empty.
 *
 * The first leaves `secret` as it is if it finds none. The second gives false
 * if neither place takes it.
 */
void store_file_read_secret(
    int fd, const char *ledger_path, uint8_t *secret, size_t length);
bool store_file_keep_secret(
    int fd, const char *ledger_path, const uint8_t *secret, size_t length);

#endif
