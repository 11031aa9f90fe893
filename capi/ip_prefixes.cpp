// The entry points of ip_prefix.h.
#include "opaque.hpp"
#include "ordered/ip_networks.hpp"

#include <arpa/inet.h>
#include <charconv>
#include <cstdio>
#include <cstring>

using namespace twophase::capi;

int twophase_ip_prefix_make(twophase_ip_prefix *prefix, unsigned version, const void *address,
                            unsigned length) {
    const unsigned bytes = version == 4 ? 4 : 16;
    if (prefix == nullptr || address == nullptr || (version != 4 && version != 6) ||
        length > 8 * bytes)
        return EINVAL;
    twophase_ip_prefix made{static_cast<uint8_t>(version), {}, 0};
    std::memcpy(made.address, address, bytes);
    ordered::truncate(made, length);
    *prefix = made;
    return 0;
}

int twophase_ip_prefix_parse(twophase_ip_prefix *prefix, const char *text) {
    if (text == nullptr)
        return EINVAL;
    const std::string_view whole = text, front = whole.substr(0, whole.find('/'));
    char terminated[INET6_ADDRSTRLEN] = {};
    if (front.size() >= sizeof terminated)
        return EINVAL;
    front.copy(terminated, front.size());
    const bool is_v4 = front.find(':') == std::string_view::npos;
    in6_addr address{};
    if (inet_pton(is_v4 ? AF_INET : AF_INET6, terminated, &address) != 1)
        return EINVAL;
    unsigned length = is_v4 ? 32 : 128;
    if (front.size() != whole.size()) {
        const auto [end, error] = std::from_chars(front.end() + 1, whole.end(), length);
        if (error != std::errc() || end != whole.end())
            return EINVAL;
    }
    return twophase_ip_prefix_make(prefix, is_v4 ? 4 : 6, &address, length);
}

char *twophase_ip_prefix_format(const twophase_ip_prefix *prefix,
                                char text[TWOPHASE_IP_PREFIX_TEXT_SIZE]) {
    char address[INET6_ADDRSTRLEN] = {};
    const int family = required(prefix, __func__).version == 4 ? AF_INET : AF_INET6;
    inet_ntop(family, prefix->address, address, sizeof address);
    std::snprintf(&required(text, __func__), TWOPHASE_IP_PREFIX_TEXT_SIZE, "%s/%u", address,
                  unsigned{prefix->length});
    return text;
}
