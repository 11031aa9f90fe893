// Makes any type a key of an ordered_map. Declare this in the type's namespace, or as its friend:
//
//     void twophase_encode_key(const person &key, twophase::key_writer &out) {
//         out.add(key.name, key.age);
//     }
//
// Keys are then in the order of their first field, of their second where those are equal, and so
// on.
#ifndef TWOPHASE_KEY_WRITER_HPP
#define TWOPHASE_KEY_WRITER_HPP

#include <twophase/ip_prefix.hpp>

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <tuple>
#include <type_traits>
#include <vector>

namespace twophase {

class key_writer;

namespace detail {

template <class T>
inline constexpr bool is_byte =
    std::is_same_v<T, char> || std::is_same_v<T, unsigned char> || std::is_same_v<T, std::byte>;

template <class T>
inline constexpr bool is_text_key = false;
template <class Allocator>
inline constexpr bool is_text_key<std::basic_string<char, std::char_traits<char>, Allocator>> =
    true;

// It owns its bytes, and they are its encoding.
template <class T>
inline constexpr bool is_bytes_key = is_text_key<T>;
template <class T, class Allocator>
inline constexpr bool is_bytes_key<std::vector<T, Allocator>> = is_byte<T>;
template <class T, std::size_t Size>
inline constexpr bool is_bytes_key<std::array<T, Size>> = is_byte<T>;

template <class T>
inline constexpr bool is_tuple_key = false;
template <class... T>
inline constexpr bool is_tuple_key<std::tuple<T...>> = true;
template <class First, class Second>
inline constexpr bool is_tuple_key<std::pair<First, Second>> = true;

template <class T, class = void>
inline constexpr bool encodes_itself = false;
template <class T>
inline constexpr bool
    encodes_itself<T, std::void_t<decltype(twophase_encode_key(
                          std::declval<const T &>(), std::declval<key_writer &>()))>> = true;

template <class T>
inline constexpr bool is_number_key = (std::is_integral_v<T> || std::is_enum_v<T>)&&sizeof(T) <=
                                          8 &&
                                      !encodes_itself<T>;

template <class T>
using integer_of = typename std::conditional_t<std::is_enum_v<T>, std::underlying_type<T>,
                                               std::remove_cv<T>>::type;

template <class T>
std::uint64_t as_word(T number) noexcept {
    using wide = std::conditional_t<std::is_signed_v<integer_of<T>>, std::int64_t, std::uint64_t>;
    return static_cast<std::uint64_t>(static_cast<wide>(number));
}

template <class T>
std::string_view as_bytes(const T &key) noexcept {
    if constexpr (std::is_same_v<T, ip_prefix>)
        return {reinterpret_cast<const char *>(&key.native_handle()), sizeof key.native_handle()};
    else if constexpr (is_bytes_key<T>)
        return {reinterpret_cast<const char *>(key.data()), key.size()};
    else
        return key;
}

} // namespace detail

// Members allocate, and never block. Reader, callback.
class key_writer {
public:
    // Each field is an integer, an enum, text, a vector or array of bytes, an ip_prefix, a pair or
    // tuple of fields, or a type with a twophase_encode_key.
    template <class... Field>
    void add(const Field &...fields) {
        (add_field(fields), ...);
    }

    // Adds the bytes as they are, to be compared as by memcmp. Unless they have a fixed size, they
    // must come last.
    void add_bytes(const void *start, std::size_t size) {
        bytes_.append(static_cast<const char *>(start), size);
    }

    [[nodiscard]] std::string_view bytes() const noexcept { return bytes_; }

private:
    template <class Field>
    void add_field(const Field &field) {
        if constexpr (detail::encodes_itself<Field>) {
            twophase_encode_key(field, *this);
        } else if constexpr (detail::is_number_key<Field>) {
            constexpr std::uint64_t sign_bit =
                std::uint64_t{std::is_signed_v<detail::integer_of<Field>>}
                << (8 * sizeof field - 1);
            for (std::size_t left = sizeof field; left-- != 0;)
                bytes_ += static_cast<char>((detail::as_word(field) ^ sign_bit) >> 8 * left);
        } else if constexpr (detail::is_tuple_key<Field>) {
            std::apply([this](const auto &...each) { this->add(each...); }, field);
        } else if constexpr (std::is_same_v<Field, ip_prefix>) {
            bytes_ += detail::as_bytes(field);
        } else {
            static_assert(detail::is_bytes_key<Field> ||
                              std::is_convertible_v<const Field &, std::string_view>,
                          "declare twophase_encode_key for this type; see key_writer.hpp");
            // Two zeros end it, so a zero within it is followed by a one.
            for (const char each : detail::as_bytes(field))
                each != '\0' ? bytes_.push_back(each) : add_bytes("\0\1", 2);
            bytes_.append(2, '\0');
        }
    }

    std::string bytes_;
};

} // namespace twophase

#endif
