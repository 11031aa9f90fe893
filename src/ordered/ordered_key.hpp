// The keys of an ordered map, and the eight-byte *heads* that stand for them in a node.
#pragma once

#include <twophase/internal/ordered_layout.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <string_view>

namespace twophase::runtime::ordered {

using Key = twophase_internal_key;
using Record = twophase_internal_record;

// Fixed when a map is created.
struct Shape {
    bool has_number_keys = false;
    bool has_records = true;
    bool is_signed = false;

    uint64_t greatest_head() const { return is_signed ? INT64_MAX : UINT64_MAX; }
};

// Compares as memcmp does.
inline std::string_view bytes_of(Key key) {
    return {static_cast<const char *>(key.bytes), key.size};
}
inline std::string_view bytes_of(const Record &record) {
    return bytes_of(Key{record.key, record.key_size});
}

// Up to eight bytes as a number of the same order, padded with zeros.
inline uint64_t leading_bytes(std::string_view bytes) {
    const auto big_endian = [&]<class Word>(Word word, size_t offset) -> uint64_t {
        std::memcpy(&word, bytes.data() + offset, sizeof word);
        const uint64_t wide = word;
        return (std::endian::native == std::endian::little ? __builtin_bswap64(wide)
                                                           : wide << (64 - 8 * sizeof word)) >>
               8 * offset;
    };
    const size_t size = bytes.size();
    if (size >= 8)
        return big_endian(uint64_t{}, 0);
    if (size >= 4)
        return big_endian(uint32_t{}, 0) | big_endian(uint32_t{}, size - 4);
    return size == 0 ? 0
                     : big_endian(uint8_t{}, 0) | big_endian(uint8_t{}, size / 2) |
                           big_endian(uint8_t{}, size - 1);
}

inline size_t common_prefix_size(std::string_view one, std::string_view other) {
    const size_t limit = std::min(one.size(), other.size());
    size_t size = 0;
    while (size + 256 <= limit && std::memcmp(one.data() + size, other.data() + size, 256) == 0)
        size += 256;
    while (size + 8 <= limit && std::memcmp(one.data() + size, other.data() + size, 8) == 0)
        size += 8;
    while (size < limit && one[size] == other[size])
        ++size;
    return size;
}

// The seven bytes after `skip`, and then how many bytes there are after it, up to 8. Heads are in
// the order of their keys, and equal heads are of equal keys unless that count is 8.
inline uint64_t head_of(std::string_view key, size_t skip) {
    key.remove_prefix(skip);
    return (leading_bytes(key) & ~uint64_t{0xff}) | std::min<size_t>(key.size(), 8);
}
inline bool is_whole_key(uint64_t head) {
    return (head & 0xff) != 8;
}

} // namespace twophase::runtime::ordered
