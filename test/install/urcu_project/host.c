/* Calls reader.c as a shared library. */
#include <stdio.h>

const char *runtime(void);

int main(void) {
    return puts(runtime()) < 0;
}
