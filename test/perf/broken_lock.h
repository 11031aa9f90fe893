/* A lock that excludes nobody, to show that exclusion.c can fail. */
static inline void lock_write(void) {}
static inline void unlock_write(void) {}
