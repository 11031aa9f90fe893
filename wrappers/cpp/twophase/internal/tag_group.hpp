// Sixteen tag bytes of a hash table, compared at once. No name in this file is for direct use.
#ifndef TWOPHASE_INTERNAL_TAG_GROUP_HPP
#define TWOPHASE_INTERNAL_TAG_GROUP_HPP

#include <cstddef>
#include <cstdint>

#if defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define TWOPHASE_INTERNAL_SANITIZE_THREAD
#endif
#endif
#if defined(__SSE2__)
#include <emmintrin.h>
#elif defined(__aarch64__) && defined(__ARM_NEON)
#include <arm_neon.h>
#endif

namespace twophase::detail {

// Tag i is byte i % 8 of word i / 8, counted from the low end.
struct alignas(16) tag_words {
    static constexpr std::size_t size = 16;

    // For the one updater.
    void set(std::size_t index, std::uint8_t tag) noexcept {
        std::uint64_t &word = words[index / 8];
        const std::size_t shift = index % 8 * 8;
        const std::uint64_t others =
            __atomic_load_n(&word, __ATOMIC_RELAXED) & ~(std::uint64_t{0xff} << shift);
        // order: tag-store pairs with tag-load. Else an entry is seen half built, or a key is
        // missed.
        __atomic_store_n(&word, others | std::uint64_t{tag} << shift, __ATOMIC_RELEASE);
    }

    std::uint64_t words[2];
};

// A copy of a group's tags, of which the lower word was loaded first. A match has bit i for tag i.
class tag_group {
public:
#if defined(__SSE2__)
    explicit tag_group(const tag_words &from) noexcept {
#if defined(__SANITIZE_THREAD__) || defined(TWOPHASE_INTERNAL_SANITIZE_THREAD)
        const auto low = static_cast<long long>(load(from, 0));
        tags_ = _mm_set_epi64x(static_cast<long long>(load(from, 1)), low);
#elif defined(__AVX__)
        // Processors with AVX load an aligned vector atomically.
        __asm__ __volatile__("{vmovdqa %1, %0|vmovdqa %0, %1}"
                             : "=x"(tags_)
                             : "m"(*reinterpret_cast<const __m128i *>(&from))
                             : "memory");
#else
        // The same two acquire loads, straight into a vector.
        __asm__ __volatile__("{movq %1, %0; movhps %2, %0|movq %0, %1; movhps %0, %2}"
                             : "=&x"(tags_)
                             : "m"(from.words[0]), "m"(from.words[1])
                             : "memory");
#endif
    }
    unsigned match(std::uint8_t tag) const noexcept {
        return mask_of(_mm_cmpeq_epi8(tags_, _mm_set1_epi32(static_cast<int>(tag * 0x01010101U))));
    }
    unsigned match_above_3() const noexcept {
        return 0xffff ^ mask_of(_mm_cmpeq_epi8(_mm_and_si128(tags_, _mm_set1_epi8(~3)),
                                               _mm_setzero_si128()));
    }

private:
    static unsigned mask_of(__m128i bytes) noexcept {
        return static_cast<unsigned>(_mm_movemask_epi8(bytes));
    }

    __m128i tags_;
#elif defined(__aarch64__) && defined(__ARM_NEON)
    explicit tag_group(const tag_words &from) noexcept {
        const uint8x8_t low = vcreate_u8(load(from, 0));
        tags_ = vcombine_u8(low, vcreate_u8(load(from, 1)));
    }
    unsigned match(std::uint8_t tag) const noexcept {
        return mask_of(vceqq_u8(tags_, vdupq_n_u8(tag)));
    }
    unsigned match_above_3() const noexcept {
        return mask_of(vcgeq_u8(tags_, vdupq_n_u8(4)));
    }

private:
    // Gives each byte its bit, and adds neighbours until two bytes are left.
    static unsigned mask_of(uint8x16_t all_or_nothing) noexcept {
        uint8x16_t bits =
            vandq_u8(all_or_nothing, vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201U)));
        for (int round = 0; round < 3; ++round)
            bits = vpaddq_u8(bits, bits);
        return vgetq_lane_u16(vreinterpretq_u16_u8(bits), 0);
    }

    uint8x16_t tags_;
#else
    explicit tag_group(const tag_words &from) noexcept : tags_{load(from, 0), load(from, 1)} {}
    unsigned match(std::uint8_t tag) const noexcept {
        return mask_of(0xff, tag);
    }
    unsigned match_above_3() const noexcept {
        return 0xffff ^ mask_of(0xfc, 0);
    }

private:
    unsigned mask_of(unsigned compared, unsigned wanted) const noexcept {
        unsigned mask = 0;
        for (unsigned index = 0; index < tag_words::size; ++index)
            mask |= (tags_[index / 8] >> index % 8 * 8 & compared) == wanted ? 1U << index : 0U;
        return mask;
    }

    std::uint64_t tags_[2];
#endif

    static std::uint64_t load(const tag_words &from, int word) noexcept {
        // order: tag-load pairs with tag-store. Else an entry is seen half built, or a key is
        // missed.
        return __atomic_load_n(&from.words[word], __ATOMIC_ACQUIRE);
    }
};

inline std::size_t lowest_bit(unsigned mask) noexcept {
#if defined(__x86_64__) && !defined(__clang__)
    // gcc would extend the result's sign.
    std::size_t index;
    __asm__("rep bsf{l %1, %k0| %k0, %1}" : "=r"(index) : "r"(mask) : "cc");
    return index;
#else
    return static_cast<unsigned>(__builtin_ctz(mask));
#endif
}

} // namespace twophase::detail

#endif
