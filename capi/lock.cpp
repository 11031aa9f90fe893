// The entry points of lock.h.
#include <twophase/lock.h>

#include "containers/mcs_lock.hpp"
#include "containers/owned_mutex.hpp"
#include "opaque.hpp"

#include <cerrno>

using namespace twophase::capi;

void twophase_mutex_lock(twophase_mutex *mutex) {
    inside<OwnedMutex>(mutex, __func__).lock();
}

int twophase_mutex_trylock(twophase_mutex *mutex) {
    if (mutex == nullptr)
        return EINVAL;
    return inside<OwnedMutex>(mutex, __func__).try_lock() ? 0 : EBUSY;
}

void twophase_mutex_unlock(twophase_mutex *mutex) {
    inside<OwnedMutex>(mutex, __func__).unlock();
}

void twophase_mcs_lock(twophase_mcs *lock) {
    inside<McsLock>(lock, __func__).lock();
}

int twophase_mcs_trylock(twophase_mcs *lock) {
    if (lock == nullptr)
        return EINVAL;
    return inside<McsLock>(lock, __func__).try_lock() ? 0 : EBUSY;
}

void twophase_mcs_unlock(twophase_mcs *lock) {
    inside<McsLock>(lock, __func__).unlock();
}
