/* Debian's libhwloc.a calls libudev, of which there is no archive, so no fully static program could
 * link it. hwloc asks udev only about disks, and does without if udev_new fails. These stand in.
 *
 * A program may have a libudev of its own. If that is an archive its definitions win, as these are
 * weak. If it is a shared library, these pass each call on. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stddef.h>

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define STAND_IN(name, parameters, arguments)                                                      \
    __attribute__((weak, visibility("hidden"))) void *name parameters {                            \
        void *(*real)parameters = NULL;                                                            \
        *(void **)&real = dlsym(RTLD_NEXT, #name);                                                 \
        return real != NULL ? real arguments : NULL;                                               \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

STAND_IN(udev_new, (void), ())
STAND_IN(udev_unref, (void *udev), (udev))
STAND_IN(udev_device_new_from_subsystem_sysname,
         (void *udev, const char *subsystem, const char *name), (udev, subsystem, name))
STAND_IN(udev_device_get_property_value, (void *device, const char *key), (device, key))
STAND_IN(udev_device_unref, (void *device), (device))
