/* How the examples check themselves. Unlike assert, it is never compiled out. */
#ifndef EXAMPLES_EXPECT_H
#define EXAMPLES_EXPECT_H

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static inline void expect_at(bool holds, const char *claim, const char *file, int line) {
    if (!holds) {
        fprintf(stderr, "%s:%d: expected %s\n", file, line, claim);
        abort();
    }
}

#define EXPECT(claim) expect_at((claim), #claim, __FILE__, __LINE__)

#endif
