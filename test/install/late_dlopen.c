/* usage: late_dlopen LIBRARY FILLER...
 * Loads the fillers, each of which takes 64 bytes of static TLS, and prints how many fitted. Then
 * loads the library, and makes its first read in a signal handler. */
#ifdef FILLER

static __thread char bytes[64] __attribute__((tls_model("initial-exec"), aligned(8)));

char *filler_bytes(void) {
    return bytes;
}

#else

#include <dlfcn.h>
#include <signal.h>
#include <stdio.h>

static void (*read_lock)(void), (*read_unlock)(void), (*synchronize)(void);
static _Bool (*read_held)(void);
static volatile sig_atomic_t has_read;

static void read_once(int number) {
    (void)number;
    read_lock();
    has_read = read_held();
    read_unlock();
}

int main(int count, char **arguments) {
    int loaded = 0;
    while (loaded + 2 < count && dlopen(arguments[loaded + 2], RTLD_NOW) != NULL)
        ++loaded;
    printf("%d\n", loaded);
    void *library = dlopen(arguments[1], RTLD_NOW);
    if (library == NULL) {
        fprintf(stderr, "%s\n", dlerror());
        return 1;
    }
    *(void **)&read_lock = dlsym(library, "twophase_read_lock");
    *(void **)&read_unlock = dlsym(library, "twophase_read_unlock");
    *(void **)&read_held = dlsym(library, "twophase_read_held");
    *(void **)&synchronize = dlsym(library, "twophase_synchronize");
    signal(SIGUSR1, read_once);
    raise(SIGUSR1);
    synchronize();
    return has_read && !read_held() ? 0 : 1;
}

#endif
