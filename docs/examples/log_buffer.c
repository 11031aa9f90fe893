/* A log whose writers fill in their records side by side. A writer reserves a slot and fills it
 * inside one read section. So a grace period after the buffer was swapped out, every record in it
 * is whole and it can be flushed, with no count of the writers still at work. */
#include "expect.h"

#include <twophase/lock.h>

#include <pthread.h>

enum { SLOTS = 64, WRITERS = 3, RECORDS_EACH = 5000 };

struct buffer {
    struct twophase_head head; /* first, so that the callback can cast */
    int used;
    char records[SLOTS][24];
};

static struct twophase_mutex reserving = TWOPHASE_MUTEX_INIT;
static struct buffer *current;
static FILE *file;

static void flush(struct twophase_head *head) {
    struct buffer *buffer = (struct buffer *)head;
    for (int slot = 0; slot < buffer->used; slot++)
        fputs(buffer->records[slot], file);
    free(buffer);
}

/* Call with `reserving` held. */
static void close_buffer(void) {
    if (current != NULL)
        twophase_call(&current->head, flush);
    current = NULL;
}

static void log_number(long number) {
    twophase_read_lock();
    twophase_mutex_lock(&reserving);
    if (current == NULL)
        current = calloc(1, sizeof *current);
    EXPECT(current != NULL);
    char *record = current->records[current->used++];
    if (current->used == SLOTS)
        close_buffer(); /* not flushed before this section ends */
    twophase_mutex_unlock(&reserving);

    snprintf(record, sizeof current->records[0], "%ld\n", number); /* the slow part, unlocked */
    twophase_read_unlock();
}

static void *write_records(void *first) {
    for (long i = 0; i < RECORDS_EACH; i++)
        log_number(*(long *)first + i);
    return NULL;
}

int main(void) {
    file = tmpfile();
    EXPECT(file != NULL);
    pthread_t writers[WRITERS];
    long firsts[WRITERS];
    for (int i = 0; i < WRITERS; i++) {
        firsts[i] = (long)i * RECORDS_EACH;
        EXPECT(pthread_create(&writers[i], NULL, write_records, &firsts[i]) == 0);
    }
    for (int i = 0; i < WRITERS; i++)
        pthread_join(writers[i], NULL);
    twophase_mutex_lock(&reserving);
    close_buffer();
    twophase_mutex_unlock(&reserving);
    twophase_barrier();

    /* A buffer flushed too soon would have lost a record. */
    static bool seen[WRITERS * RECORDS_EACH];
    long number, count = 0;
    rewind(file);
    for (; fscanf(file, "%ld", &number) == 1; count++) {
        EXPECT(number >= 0 && number < (long)sizeof seen && !seen[number]);
        seen[number] = true;
    }
    EXPECT(count == (long)sizeof seen);
    fclose(file);
    printf("%ld records, each whole and logged once\n", count);
}
