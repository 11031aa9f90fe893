// Reports a call that was refused. No name in this file is for direct use.
#ifndef TWOPHASE_INTERNAL_REFUSE_HPP
#define TWOPHASE_INTERNAL_REFUSE_HPP

#include <twophase/twophase.hpp>

#include <stdexcept>
#include <string>

namespace twophase::detail {

template <class Error, class Text>
[[noreturn, gnu::cold, gnu::noinline]] void refuse(const Text &cause) {
#if defined(__cpp_exceptions)
    throw Error(std::string("twophase: ") + cause);
#else
    misuse(std::string(cause).c_str());
#endif
}

} // namespace twophase::detail

#endif
