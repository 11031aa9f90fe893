/* The per-quad distributed reader-writer lock, the papers' "qrw". Each quad has a word that
 * counts its readers. A writer takes a gate, marks every word, and waits for each count to end. */
#include "locks/spinning.h"

#define LOCK_SHARES_READS

enum { writer_mark = 1, one_reader = 2 };

static struct spinlock gate;
static struct BENCH_OWN_LINE { unsigned word; } quads[most_places];
static unsigned quad_count;

static inline void lock_start(struct place counts) {
    quad_count = counts.quad;
}

static inline void unlock_read(struct place place) {
    /* order: baseline-depart pairs with baseline-drain. Else a writer overtakes the reads. */
    __atomic_fetch_sub(&quads[place.quad].word, one_reader, __ATOMIC_RELEASE);
}

static inline void lock_read(struct place place) {
    unsigned *word = &quads[place.quad].word, spins = 0;
    /* order: baseline-arrive pairs with baseline-unmark. Else a reader sees half a write. */
    while (__atomic_fetch_add(word, one_reader, __ATOMIC_ACQUIRE) & writer_mark) {
        unlock_read(place);
        while (__atomic_load_n(word, __ATOMIC_RELAXED) & writer_mark)
            spin_once(&spins);
    }
}

static inline void lock_write(void) {
    spinlock_lock(&gate);
    for (unsigned i = 0; i < quad_count; i++)
        __atomic_fetch_add(&quads[i].word, writer_mark, __ATOMIC_RELAXED);
    for (unsigned i = 0, spins = 0; i < quad_count; i++)
        /* order: baseline-drain pairs with baseline-depart. Else it writes under a reader. */
        while (__atomic_load_n(&quads[i].word, __ATOMIC_ACQUIRE) != writer_mark)
            spin_once(&spins);
}

static inline void unlock_write(void) {
    for (unsigned i = 0; i < quad_count; i++)
        /* order: baseline-unmark pairs with baseline-arrive. Else the writes leak past it. */
        __atomic_fetch_sub(&quads[i].word, writer_mark, __ATOMIC_RELEASE);
    spinlock_unlock(&gate);
}
