/* How much memory the process may take. */

#ifndef ADMIT_ACCOUNT_MACHINE_H
#define ADMIT_ACCOUNT_MACHINE_H

/* The RAM, or the limit of the process's cgroups if that is less. */
double machine_memory_bytes(void);

/*
 * The lowest limit of the cgroups, v1 or v2, that these files of /proc/self
 * lead to, and of their ancestors. INFINITY if there is none.
 */
double machine_cgroup_limit_bytes(
    const char *cgroup_path, const char *mountinfo_path);

#endif
