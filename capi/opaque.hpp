// From a container's public struct to the runtime's object that lives in its bytes.
#pragma once

#include "log/log.hpp"

namespace twophase::capi {

using namespace runtime;

template <class T>
T &required(T *argument, const char *function) {
    if (argument == nullptr) [[unlikely]]
        misuse(function, "an argument is NULL");
    return *argument;
}

template <class Inside, class Public>
Inside &inside(Public *opaque, const char *function) {
    static_assert(sizeof(Inside) <= sizeof(Public));
    static_assert(alignof(Inside) <= alignof(Public));
    return required(reinterpret_cast<Inside *>(opaque), function);
}

} // namespace twophase::capi
