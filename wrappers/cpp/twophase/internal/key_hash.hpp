// How a hash_map hashes and compares its keys. No name in this file is for direct use.
#ifndef TWOPHASE_INTERNAL_KEY_HASH_HPP
#define TWOPHASE_INTERNAL_KEY_HASH_HPP

#include <cstdint>
#include <cstring>
#include <functional>
#include <string>
#include <string_view>
#include <type_traits>

namespace twophase::detail {

inline std::uint64_t fold_product(std::uint64_t one, std::uint64_t other) noexcept {
#if defined(__x86_64__) && !defined(__clang__)
    // gcc passes a 128-bit product through the stack.
    std::uint64_t high;
    __asm__("mul{q} %2" : "+a"(one), "=d"(high) : "r"(other) : "cc");
    return one ^ high;
#else
    const __uint128_t product = static_cast<__uint128_t>(one) * other;
    return static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64);
#endif
}

inline constexpr std::uint64_t golden_ratio = 0x9e3779b97f4a7c15U;

template <class Word>
std::uint64_t word_at(const char *bytes) noexcept {
    Word word;
    std::memcpy(&word, bytes, sizeof word);
    return word;
}

// Up to 16 bytes as two words. Texts of one length are equal if their words are.
struct short_text {
    // Four reads that overlap cover any length from 4, so that the usual ones take no branch.
    short_text(const char *bytes, std::size_t size) noexcept {
        if (__builtin_expect(size >= 4, 1)) {
            const std::size_t step = size >> 3 << 2;
            front = word_at<std::uint32_t>(bytes) << 32 | word_at<std::uint32_t>(bytes + step);
            back = word_at<std::uint32_t>(bytes + size - 4) << 32 |
                   word_at<std::uint32_t>(bytes + size - 4 - step);
        } else if (size != 0) {
            front = word_at<std::uint8_t>(bytes) << 16 |
                    word_at<std::uint8_t>(bytes + size / 2) << 8 |
                    word_at<std::uint8_t>(bytes + size - 1);
        }
    }

    static constexpr std::size_t most = 15;
    std::uint64_t front = 0, back = 0;
};

inline std::uint64_t hash_text(std::string_view text, std::uint64_t seed) noexcept {
    const char *at = text.data();
    std::size_t left = text.size();
    const std::uint64_t secret = seed * golden_ratio;
    for (; __builtin_expect(left > short_text::most, 0); at += 16, left -= 16)
        seed = fold_product(word_at<std::uint64_t>(at) ^ secret,
                            word_at<std::uint64_t>(at + 8) ^ seed);
    const short_text rest(at, left);
    return fold_product(fold_product(rest.front ^ secret, rest.back ^ seed) ^ text.size(),
                        golden_ratio);
}

inline bool is_same_text(std::string_view one, std::string_view other) noexcept {
    if (one.size() != other.size() || other.size() > short_text::most)
        return one == other;
    const short_text left(one.data(), other.size()), right(other.data(), other.size());
    return ((left.front ^ right.front) | (left.back ^ right.back)) == 0;
}

// A std::string key with the default functions gets faster ones, which also take any text.
template <class K, class Hash, class KeyEqual>
inline constexpr bool
    is_plain_text = std::is_same_v<K, std::string> &&std::is_same_v<Hash, std::hash<std::string>> &&
                    (std::is_same_v<KeyEqual, std::equal_to<std::string>> ||
                     std::is_same_v<KeyEqual, std::equal_to<>>);

template <class Hash, class KeyEqual, class = void>
inline constexpr bool are_transparent = false;
template <class Hash, class KeyEqual>
inline constexpr bool are_transparent<
    Hash, KeyEqual, std::void_t<typename Hash::is_transparent, typename KeyEqual::is_transparent>> =
    true;

// `type<Key, K>` deduces Key if other types may be looked up, and is otherwise K.
template <bool IsTransparent>
struct key_argument {
    template <class Key, class K>
    using type = Key;
};
template <>
struct key_argument<false> {
    template <class Key, class K>
    using type = K;
};

template <class K, class Hash, class KeyEqual>
class key_functions {
public:
    // The seed differs between maps and runs, so that no fixed set of hashes crowds one group.
    key_functions(Hash hash, KeyEqual equal, std::uint64_t seed)
        : seed_(seed), hash_(std::move(hash)), equal_(std::move(equal)) {}

    // The key in a form that the two functions take. It makes a K only if it must.
    template <class Key>
    static decltype(auto) comparable(const Key &key) {
        if constexpr (is_text && std::is_convertible_v<const Key &, std::string_view>)
            return std::string_view(key);
        else if constexpr (std::is_same_v<Key, K> ||
                           (!is_text &&
                            !(std::is_arithmetic_v<K> &&
                              std::is_arithmetic_v<Key>)&&std::is_invocable_v<const Hash &,
                                                                              const Key &> &&
                            std::is_invocable_v<const KeyEqual &, const K &, const Key &>))
            return (key);
        else
            return [](K converted) { return converted; }(key);
    }

    template <class Key>
    std::uint64_t hash(const Key &key) const {
        if constexpr (is_text)
            return hash_text(key, seed_);
        else
            return fold_product(static_cast<std::uint64_t>(hash_(key)) ^ seed_, golden_ratio);
    }

    template <class Key>
    bool equal(const K &stored, const Key &key) const noexcept {
        if constexpr (is_text)
            return is_same_text(stored, key);
        else
            return equal_(stored, key);
    }

private:
    static constexpr bool is_text = is_plain_text<K, Hash, KeyEqual>;

    std::uint64_t seed_;
    Hash hash_;
    KeyEqual equal_;
};

} // namespace twophase::detail

#endif
