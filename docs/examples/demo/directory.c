#include "directory.h"

#include <twophase/twophase.h>

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { BUCKETS = 1024 };

struct service {
    struct service *next;
    struct service_name name;
    /* Unique while the service lives, and 0 once it is destroyed. */
    volatile unsigned long serial;
};

static struct service *buckets[BUCKETS];
static enum protection protection;
/* Preferring writers, or the readers would starve the updater and so do less work. */
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;

void directory_protect(enum protection chosen) {
    protection = chosen;
}

static struct service **bucket_of(const struct service_name *name) {
    unsigned hash = 0;
    for (const char *letter = name->text; *letter != '\0'; letter++)
        hash = hash * 31 + (unsigned char)*letter;
    return &buckets[hash % BUCKETS];
}

/* A service that is freed under the reader shows serial 0, or the serial of the memory's next
 * tenant. */
static enum outcome search_and_use(const struct service_name *name) {
    for (struct service *service = twophase_dereference(*bucket_of(name)); service != NULL;) {
        const unsigned long serial = service->serial;
        const bool matches = strcmp(service->name.text, name->text) == 0;
        const int port = service->name.port;
        struct service *next = twophase_dereference(service->next);
        if (serial == 0 || service->serial != serial || (matches && port != name->port))
            return USED_AFTER_FREE;
        if (matches)
            return SERVED;
        service = next;
    }
    return ABSENT;
}

enum outcome directory_request(const struct service_name *name) {
    enum outcome outcome;
    if (protection == BY_TWOPHASE) {
        twophase_read_lock();
        outcome = search_and_use(name);
        twophase_read_unlock();
    } else {
        pthread_rwlock_rdlock(&rwlock);
        outcome = search_and_use(name);
        pthread_rwlock_unlock(&rwlock);
    }
    return outcome;
}

static void destroy(void *service) {
    ((struct service *)service)->serial = 0;
    free(service);
}

/* Phase one puts `fresh`, or nothing, in place of the named service. Phase two destroys that. */
static void replace(const struct service_name *name, struct service *fresh) {
    if (protection == BY_RWLOCK)
        pthread_rwlock_wrlock(&rwlock);
    struct service **link = bucket_of(name);
    while (*link != NULL && strcmp((*link)->name.text, name->text) != 0)
        link = &(*link)->next;
    struct service *old = *link, *rest = old != NULL ? old->next : NULL;
    if (fresh != NULL)
        fresh->next = rest;
    twophase_assign_pointer(*link, fresh != NULL ? fresh : rest);
    if (protection == BY_RWLOCK)
        pthread_rwlock_unlock(&rwlock);

    if (old == NULL)
        return;
    if (protection == BY_TWOPHASE) {
        if (twophase_retire(old, destroy, sizeof *old) == 0)
            return;
        twophase_synchronize(); /* out of memory, so wait here */
    }
    destroy(old);
}

void directory_offer(const struct service_name *name) {
    static unsigned long last_serial;
    struct service *fresh = malloc(sizeof *fresh);
    if (fresh == NULL) {
        fputs("demo: out of memory\n", stderr);
        exit(EXIT_FAILURE);
    }
    fresh->name = *name;
    fresh->serial = ++last_serial;
    replace(name, fresh);
}

void directory_tear_down(const struct service_name *name) {
    replace(name, NULL);
}
