// Arithmetic on IP prefixes.
#pragma once

#include <twophase/ip_prefix.h>

#include <algorithm>
#include <bit>

namespace twophase::runtime::ordered {

using IpPrefix = twophase_ip_prefix;

inline void truncate(IpPrefix &prefix, unsigned length) {
    prefix.length = static_cast<uint8_t>(length);
    for (uint8_t &byte : prefix.address) {
        const unsigned kept = std::min(length, 8U);
        byte &= 0xff00 >> kept;
        length -= kept;
    }
}

// Of the narrowest network that contains both.
inline unsigned common_length(const IpPrefix &one, const IpPrefix &other) {
    unsigned bits = 0;
    for (size_t index = 0; index < sizeof one.address && bits == 8 * index; ++index)
        bits += std::countl_zero(static_cast<uint8_t>(one.address[index] ^ other.address[index]));
    return std::min<unsigned>({bits, one.length, other.length});
}

} // namespace twophase::runtime::ordered
