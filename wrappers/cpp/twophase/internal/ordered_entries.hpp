// How an ordered_map's keys and values lie in the library's tree. No name in this file is for
// direct use.
//
// Each entry is a real std::pair<const K, V>. With an integer key and a small plain value it lies
// in the leaf, over the head and the word or within the word. Any other is in a record on the heap.
#ifndef TWOPHASE_INTERNAL_ORDERED_ENTRIES_HPP
#define TWOPHASE_INTERNAL_ORDERED_ENTRIES_HPP

#include <twophase/internal/node.hpp>
#include <twophase/key_writer.hpp>
#include <twophase/ordered.h>

namespace twophase::detail {

// What a lookup takes. K may be incomplete here.
template <class K>
using ordered_key_arg = std::conditional_t<is_text_key<K>, std::string_view, const K &>;

struct no_encoding {};

template <class K, class V>
struct ordered_entries {
    static_assert(!std::is_convertible_v<K, std::string_view> || is_bytes_key<K> ||
                      encodes_itself<K>,
                  "a key must own its text, since readers see it after it is erased");

    using entry = std::pair<const K, V>;
    static constexpr bool has_number_keys = is_number_key<K>;
    static constexpr bool needs_encoding =
        !has_number_keys && !is_bytes_key<K> && !std::is_same_v<K, ip_prefix>;
    static constexpr bool in_word = sizeof(entry) <= 8;
    static constexpr std::size_t aligned_words = alignof(entry) == 8 ? sizeof(entry) / 8 : 0;
    static constexpr bool in_leaves =
        has_number_keys && std::is_trivially_copyable_v<V> && std::is_copy_constructible_v<V> &&
        __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ && (in_word || aligned_words == 2);

    static constexpr unsigned flags() noexcept {
        if constexpr (has_number_keys)
            return TWOPHASE_INTERNAL_NUMBER_KEYS |
                   (std::is_signed_v<integer_of<K>> ? unsigned{TWOPHASE_INTERNAL_SIGNED_KEYS} : 0) |
                   (in_leaves ? unsigned{TWOPHASE_INTERNAL_VALUES_IN_LEAVES} : 0);
        else
            return 0;
    }

    // A key as the library takes it. It may point into the key that it was made from.
    class encoded_key : std::conditional_t<needs_encoding, key_writer, no_encoding> {
    public:
        template <class Key>
        twophase_internal_key of(const Key &key) {
            if constexpr (has_number_keys) {
                return {nullptr, as_word(key)};
            } else if constexpr (needs_encoding) {
                this->add(key);
                return {this->bytes().data(), this->bytes().size()};
            } else {
                return {as_bytes(key).data(), as_bytes(key).size()};
            }
        }
    };

    using record = node<entry, twophase_internal_record, encoded_key>;

    static const entry &at(const twophase_internal_entry &stored) noexcept {
        if constexpr (!in_leaves)
            return static_cast<const record *>(
                       reinterpret_cast<const twophase_internal_record *>(stored.word))
                ->value;
        else
            return *std::launder(static_cast<const entry *>(
                in_word ? static_cast<const void *>(&stored.word) : &stored));
    }

    static std::uint64_t word_for(const K &key, const V &value) noexcept {
        std::uint64_t word = 0;
        const entry both(key, value);
        const void *from = in_word ? static_cast<const void *>(&both) : std::addressof(both.second);
        std::memcpy(&word, from, in_word ? sizeof both : sizeof both.second);
        return word;
    }

    // Completes a new record, and gives its key.
    static twophase_internal_key describe(record &fresh) {
        const twophase_internal_key key = fresh.of(fresh.value.first);
        twophase_internal_record &header = fresh;
        header.key = static_cast<const unsigned char *>(key.bytes);
        header.key_size = has_number_keys ? 0 : key.size;
        header.bytes = sizeof fresh + owned_bytes(fresh.value) + (needs_encoding ? key.size : 0);
        return key;
    }

    static void reclaim(twophase_internal_value *work) noexcept {
        twophase_internal_ordered_reclaim(
            work, [](twophase_internal_record *expired) { delete static_cast<record *>(expired); });
    }
};

} // namespace twophase::detail

#endif
