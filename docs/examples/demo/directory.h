/* The papers' directory of services: a hash table of lists that readers search while one updater
 * replaces and tears down entries. It is protected by libtwophase, or by a pthread_rwlock. */
#ifndef DEMO_DIRECTORY_H
#define DEMO_DIRECTORY_H

#include <stdbool.h>

enum protection { BY_TWOPHASE, BY_RWLOCK };

struct service_name {
    char text[48]; /* such as "ssh/tcp" */
    int port;
};

enum outcome { SERVED, ABSENT, USED_AFTER_FREE };

/* Only while the directory is empty and no thread uses it. */
void directory_protect(enum protection chosen);

/* Any thread: looks the service up and uses it. */
enum outcome directory_request(const struct service_name *name);

/* The updater: adds the service or replaces it with a fresh copy, and tears it down. */
void directory_offer(const struct service_name *name);
void directory_tear_down(const struct service_name *name);

#endif
