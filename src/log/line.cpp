#include "log/line.hpp"

#include "os/thread.hpp"

namespace twophase::runtime {

Line &Line::operator<<(std::string_view text) {
    length_ += text.copy(text_ + length_, sizeof text_ - 1 - length_);
    return *this;
}

Line &Line::operator<<(Quoted foreign) {
    constexpr size_t longest = 48;
    *this << "\"";
    for (const char &letter : foreign.text.substr(0, longest)) {
        if (letter >= ' ' && letter <= '~' && letter != '"' && letter != '\\')
            *this << std::string_view(&letter, 1);
        else
            (*this << "\\x").digits(static_cast<unsigned char>(letter), 16, 2);
    }
    return *this << (foreign.text.size() > longest ? "...\"" : "\"");
}

Line &Line::operator<<(Duration duration) {
    const Nanoseconds span = duration.span;
    const auto in = [&](Nanoseconds unit, const char *name) -> Line & {
        *this << span / unit;
        Nanoseconds fraction = span % unit * 1000 / unit;
        unsigned places = 3;
        for (; places > 0 && fraction % 10 == 0; --places)
            fraction /= 10;
        return (places > 0 ? (*this << ".").digits(fraction, 10, places) : *this) << name;
    };
    if (span >= second)
        return in(second, "s");
    if (span >= millisecond)
        return in(millisecond, "ms");
    return span >= microsecond ? in(microsecond, "us") : in(1, "ns");
}

Line &Line::operator<<(const void *address) {
    return (*this << "0x").digits(reinterpret_cast<uintptr_t>(address), 16);
}

Line &Line::digits(uint64_t number, unsigned base, unsigned least) {
    char text[20];
    size_t first = sizeof text;
    for (; number != 0 || sizeof text - first < least; number /= base)
        text[--first] = "0123456789abcdef"[number % base];
    return *this << std::string_view(text + first, sizeof text - first);
}

int Line::write_to(int fd) const {
    // One write, so that lines from several threads do not mix.
    Line whole = *this;
    whole.text_[length_] = '\n';
    return os::write_all(fd, whole.text_, length_ + 1);
}

} // namespace twophase::runtime
