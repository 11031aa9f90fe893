// An IPv4 or IPv6 network, as a key of an ordered_map. An address is a prefix of full length.
#ifndef TWOPHASE_IP_PREFIX_HPP
#define TWOPHASE_IP_PREFIX_HPP

#include <twophase/internal/refuse.hpp>
#include <twophase/ip_prefix.h>

#include <cstring>
#include <netinet/in.h>
#include <optional>
#include <string>
#include <string_view>

namespace twophase {

// Bits after the length are dropped. A constructor throws std::invalid_argument for bad text, or
// for more bits than the address has. No member blocks, and only to_string allocates. Reader,
// callback.
class ip_prefix {
public:
    // 0.0.0.0/0
    ip_prefix() = default;
    ip_prefix(const in_addr &address, unsigned length = 32) { make(4, &address, length); }
    ip_prefix(const in6_addr &address, unsigned length = 128) { make(6, &address, length); }
    // "10.0.0.0/8", "2001:db8::/32", or an address alone.
    ip_prefix(const char *text) : ip_prefix(std::string_view(text != nullptr ? text : "")) {}
    explicit ip_prefix(std::string_view text) {
        const std::optional<ip_prefix> parsed = parse(text);
        if (!parsed)
            detail::refuse<std::invalid_argument>(
                "ip_prefix: \"%.*s\" is not an IP address or network",
                static_cast<int>(text.substr(0, 100).size()), text.empty() ? "" : text.data());
        *this = *parsed;
    }

    [[nodiscard]] static std::optional<ip_prefix> parse(std::string_view text) noexcept {
        char terminated[TWOPHASE_IP_PREFIX_TEXT_SIZE] = {};
        text.copy(terminated, sizeof terminated - 1);
        ip_prefix made;
        if (std::strlen(terminated) != text.size() ||
            twophase_ip_prefix_parse(&made.bits_, terminated) != 0)
            return std::nullopt;
        return made;
    }

    [[nodiscard]] std::string to_string() const {
        char text[TWOPHASE_IP_PREFIX_TEXT_SIZE];
        return twophase_ip_prefix_format(&bits_, text);
    }

    [[nodiscard]] unsigned version() const noexcept { return bits_.version; }
    [[nodiscard]] unsigned length() const noexcept { return bits_.length; }
    [[nodiscard]] const twophase_ip_prefix &native_handle() const noexcept { return bits_; }

    // Whether `other` is this network, or lies inside it.
    [[nodiscard]] bool contains(const ip_prefix &other) const noexcept {
        ip_prefix shortened;
        return length() <= other.length() &&
               twophase_ip_prefix_make(&shortened.bits_, other.version(), other.bits_.address,
                                       length()) == 0 &&
               shortened == *this;
    }

    friend bool operator==(const ip_prefix &one, const ip_prefix &other) noexcept {
        return std::memcmp(&one.bits_, &other.bits_, sizeof one.bits_) == 0;
    }
    friend bool operator!=(const ip_prefix &one, const ip_prefix &other) noexcept {
        return !(one == other);
    }
    friend bool operator<(const ip_prefix &one, const ip_prefix &other) noexcept {
        return std::memcmp(&one.bits_, &other.bits_, sizeof one.bits_) < 0;
    }
    friend bool operator>(const ip_prefix &one, const ip_prefix &other) noexcept {
        return other < one;
    }
    friend bool operator<=(const ip_prefix &one, const ip_prefix &other) noexcept {
        return !(other < one);
    }
    friend bool operator>=(const ip_prefix &one, const ip_prefix &other) noexcept {
        return !(one < other);
    }

private:
    void make(unsigned of_version, const void *address, unsigned bit_count) {
        if (twophase_ip_prefix_make(&bits_, of_version, address, bit_count) != 0)
            detail::refuse<std::invalid_argument>("ip_prefix: the length exceeds the address");
    }

    twophase_ip_prefix bits_{4, {}, 0};
};

} // namespace twophase

template <>
struct std::hash<twophase::ip_prefix> {
    std::size_t operator()(const twophase::ip_prefix &prefix) const noexcept {
        const twophase_ip_prefix &bits = prefix.native_handle();
        return std::hash<std::string_view>()({reinterpret_cast<const char *>(&bits), sizeof bits});
    }
};

#endif
