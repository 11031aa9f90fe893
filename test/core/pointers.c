/* The header as strict C99, with const and incomplete pointee types. */
#include <twophase/twophase.h>

struct incomplete;

/* Gives the number of checks that failed. */
int check_pointer_macros_in_c(void) {
    static char storage[2];
    struct incomplete *const first = (struct incomplete *)&storage[0];
    struct incomplete *const second = (struct incomplete *)&storage[1];
    const struct incomplete *slots[2] = {NULL, NULL};
    int index = 0, failures = 0;

    twophase_assign_pointer(slots[index++], first);
    failures += index != 1;
    failures += twophase_dereference(slots[0]) != first;
    failures += twophase_compare_exchange_pointer(slots[0], second, NULL) != first;
    failures += twophase_compare_exchange_pointer(slots[0], first, second) != first;
    failures += twophase_exchange_pointer(slots[0], NULL) != second;
    return failures + (slots[0] != NULL);
}
