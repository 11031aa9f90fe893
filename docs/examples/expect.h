/* How the examples check themselves. Unlike assert, it is never compiled out. */
#ifndef EXAMPLES_EXPECT_H
#define EXAMPLES_EXPECT_H

#include <stdio.h>
#include <stdlib.h>

__attribute__((noreturn)) static inline void expect_failed(const char *claim, const char *file,
                                                           int line) {
    fprintf(stderr, "%s:%d: expected %s\n", file, line, claim);
    abort();
}

#define EXPECT(claim) ((claim) ? (void)0 : expect_failed(#claim, __FILE__, __LINE__))

#endif
