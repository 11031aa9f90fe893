// Turns the ASCII form of an international label back into UTF-8, as RFC 3492 specifies.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace punycode {

inline std::string to_utf8(const std::u32string &text) {
    std::string bytes;
    for (const char32_t each : text) {
        int trailing = (each >= 0x80) + (each >= 0x800) + (each >= 0x10000);
        bytes +=
            static_cast<char>(trailing == 0 ? each : 0xff80 >> trailing | each >> 6 * trailing);
        while (trailing-- > 0)
            bytes += static_cast<char>(0x80 | (each >> 6 * trailing & 0x3f));
    }
    return bytes;
}

// Takes what follows "xn--", in lower case. Gives nothing if it is not Punycode.
inline std::optional<std::string> decode(std::string_view code) {
    constexpr std::string_view digits = "abcdefghijklmnopqrstuvwxyz0123456789";
    constexpr int64_t base = 36, least = 1, most = 26, skew = 38, first_damping = 700;

    // The label's ASCII characters come first. Each number after them inserts one of the others.
    std::u32string text;
    if (const size_t hyphen = code.rfind('-'); hyphen != code.npos) {
        text.assign(code.begin(), code.begin() + hyphen);
        code.remove_prefix(hyphen + 1);
    }
    int64_t character = 0x80, place = 0, bias = 72;
    for (int64_t damping = first_damping; !code.empty(); damping = 2) {
        int64_t delta = 0;
        for (int64_t weight = 1, level = base;; level += base) {
            if (code.empty() || digits.find(code[0]) == digits.npos || weight > INT32_MAX)
                return std::nullopt;
            const auto digit = static_cast<int64_t>(digits.find(code[0]));
            code.remove_prefix(1);
            delta += digit * weight;
            const int64_t threshold = std::clamp(level - bias, least, most);
            if (digit < threshold)
                break;
            weight *= base - threshold;
        }
        const auto places = static_cast<int64_t>(text.size()) + 1;
        character += (place + delta) / places;
        place = (place + delta) % places;
        if (character > 0x10ffff)
            return std::nullopt;
        text.insert(text.begin() + place++, static_cast<char32_t>(character));

        delta /= damping;
        delta += delta / places;
        for (bias = 0; delta > (base - least) * most / 2; bias += base)
            delta /= base - least;
        bias += (base - least + 1) * delta / (delta + skew);
    }
    return to_utf8(text);
}

} // namespace punycode
