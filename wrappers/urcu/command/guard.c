/* Linked into whatever `twophase-urcu exec` builds, once for each FLAVOR that it uses. The real
 * liburcu can still get into such a process, if a program that was not rebuilt loads it first.
 * Neither would wait for the other's readers, so the process stops before it can free anything. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <unistd.h>

/* A link with pkg-config's flags asks for this name, and so takes the file from its archive. */
__attribute__((weak, visibility("hidden"))) char guard __asm__("twophase_guard_" FLAVOR);

__attribute__((constructor(101))) static void refuse_the_real_liburcu(void) {
    Dl_info real = {0}, own = {0};
    void *variable = dlsym(RTLD_DEFAULT, "urcu_" FLAVOR "_gp");
    if (variable == NULL) {
        dlerror(); /* the failed look-up is not the program's to find */
        return;
    }
    dladdr(variable, &real);
    dladdr(&guard, &own);
    fprintf(stderr,
            "twophase-urcu: %s was built for the layer, but %s brings in the real liburcu, and "
            "neither would wait for the other's readers. Run the program under `twophase-urcu "
            "exec`; `twophase-urcu check` says whether it needs a rebuild.\n",
            own.dli_fname, real.dli_fname);
    _exit(127);
}
