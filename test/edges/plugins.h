#pragma once

#include "scenario.h"

#include <dlfcn.h>

static inline void *load(const char *path, int flags) {
    void *handle = dlopen(path, RTLD_NOW | flags);
    if (handle == NULL)
        fail(__FILE__, __LINE__, "%s", dlerror());
    return handle;
}

static inline void *find(void *handle, const char *name) {
    void *found = dlsym(handle, name);
    CHECK(found != NULL);
    return found;
}

#define CALL(result, handle, name) ((result(*)(void))find(handle, name))()
