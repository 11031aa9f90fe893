/* The protected objects. A reader may see one only at age 0, with the serial that it first had. */
#include "torture.h"

#include <stdlib.h>

static const uint64_t seal_key = 0x5ea1ed0b1ec75ea1, poison = 0xdeaddeaddeaddead;

struct realm realms[MOST_REALMS];

struct realm *random_realm(void) {
    return &realms[random_below(plan.realms)];
}

static struct object *new_object(struct realm *realm) {
    struct object *object = malloc(sizeof *object);
    if (object == NULL)
        fail(BAD_RESULT, "out of memory");
    const uint64_t serial = random_below(UINT64_MAX);
    *object = (struct object){.serial = serial, .seal = serial ^ seal_key, .realm = realm};
    return object;
}

void populate(struct realm *realm) {
    for (size_t index = 0; index < COUNT_OF(realm->objects); ++index)
        twophase_assign_pointer(realm->objects[index], new_object(realm));
}

void depopulate(struct realm *realm) {
    for (size_t index = 0; index < COUNT_OF(realm->objects); ++index)
        bury(realm->objects[index]);
}

struct object *replace(struct realm *realm) {
    RELAXED_ADD(totals->updates, 1);
    return twophase_exchange_pointer(realm->objects[random_below(COUNT_OF(realm->objects))],
                                     new_object(realm));
}

void bury(struct object *object) {
    object->seal = poison;
    free(object);
}

struct sighting sight(struct realm *realm) {
    const struct object *object =
        twophase_dereference(realm->objects[random_below(COUNT_OF(realm->objects))]);
    const struct sighting sighting = {object, object->serial};
    verify(sighting);
    return sighting;
}

void verify(struct sighting sighting) {
    const struct object *object = sighting.object;
    expect(object->age == 0, EARLY_FREE, "a grace period ended under a reader");
    expect(object->serial == sighting.serial && object->seal == (sighting.serial ^ seal_key),
           EARLY_FREE, "an object was freed under a reader");
}
