// Reports a call that was refused. No name in this file is for direct use.
#ifndef TWOPHASE_INTERNAL_REFUSE_HPP
#define TWOPHASE_INTERNAL_REFUSE_HPP

#include <twophase/twophase.hpp>

#include <cstdarg>
#include <cstdio>
#include <cstring>
#include <stdexcept>

namespace twophase::detail {

// It builds no std::string. A plugin would export the code for one, libstdc++ could bind to that,
// and dlclose would then leave the plugin loaded.
template <class Error>
[[noreturn, gnu::cold, gnu::noinline, gnu::format(printf, 1, 2)]] void refuse(const char *format,
                                                                              ...) {
    char message[256] = "twophase: ";
    char *const cause = message + std::strlen(message);
    std::va_list values;
    va_start(values, format);
    std::vsnprintf(cause, static_cast<std::size_t>(message + sizeof message - cause), format,
                   values);
    va_end(values);
#if defined(__cpp_exceptions)
    throw Error(message);
#else
    misuse(cause);
#endif
}

} // namespace twophase::detail

#endif
