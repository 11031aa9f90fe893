#include "settings/settings.hpp"

#include "os/atomic.hpp"
#include "settings/parse.hpp"

#include <algorithm>
#include <cstdlib>
#include <sys/auxv.h>
#include <unistd.h>

namespace twophase::runtime {

constinit Settings detail::settings_in_force;

namespace {

using std::string_view;

constexpr string_view quad_names[] = {"auto", "package", "numa", "l3", "flat"};
constexpr string_view level_names[] = {"off", "error", "warn", "info", "debug"};

// Each kind of value can be read from text, giving false if the text is bad, and shown.

template <bool Settings::*field>
struct Switch {
    static constexpr const char *accepted = "on or off";
    static bool read(Settings &to, string_view text) {
        const auto on = parse_switch(text);
        to.*field = on.value_or(to.*field);
        return on.has_value();
    }
    static void show(const Settings &from, Line &line) { line << (from.*field ? "on" : "off"); }
};

struct Membarrier {
    static constexpr const char *accepted = "auto, on or off";
    static bool read(Settings &to, string_view text) {
        return is_word(text, "auto") || Switch<&Settings::membarrier>::read(to, text);
    }
    static void show(const Settings &from, Line &line) {
        line << (from.membarrier ? "auto" : "off");
    }
};

template <class Enum>
bool read_choice(Enum &to, string_view text, const string_view (&names)[5]) {
    for (const string_view &name : names)
        if (is_word(text, name)) {
            to = static_cast<Enum>(&name - names);
            return true;
        }
    return false;
}

struct Quad {
    static constexpr const char *accepted = "auto, package, numa, l3 or flat";
    static bool read(Settings &to, string_view text) {
        return read_choice(to.quad, is_word(text, "socket") ? "package" : text, quad_names);
    }
    static void show(const Settings &from, Line &line) {
        line << quad_names[static_cast<size_t>(from.quad)];
    }
};

struct Level {
    static constexpr const char *accepted = "off, error, warn, info or debug";
    static bool read(Settings &to, string_view text) {
        if (const auto on = parse_switch(text))
            text = *on ? "info" : "off";
        return read_choice(to.log, is_word(text, "warning") ? "warn" : text, level_names);
    }
    static void show(const Settings &from, Line &line) {
        line << level_names[static_cast<size_t>(from.log)];
    }
};

struct Workers {
    static constexpr const char *accepted = "auto or a number from 1 to 1024";
    static bool read(Settings &to, string_view text) {
        const uint64_t count = parse_count(text).value_or(0);
        to.workers = count <= 1024 ? count : 0;
        return to.workers != 0 || is_word(text, "auto");
    }
    static void show(const Settings &from, Line &line) {
        from.workers == 0 ? line << "auto" : line << from.workers;
    }
};

struct Cpus {
    static constexpr const char *accepted = "a list of CPUs such as 0-3,8";
    static bool read(Settings &to, string_view text) {
        to.cpus = parse_cpu_list(text).value_or(os::CpuSet());
        return to.cpus.any() || is_word(text, "inherited");
    }
    static void show(const Settings &from, Line &line) {
        const char *separator = "";
        for (unsigned cpu = 0; cpu < os::most_cpus; ++cpu) {
            if (!from.cpus[cpu])
                continue;
            const unsigned first = cpu;
            while (cpu + 1 < os::most_cpus && from.cpus[cpu + 1])
                ++cpu;
            line << separator << first;
            if (cpu != first)
                line << "-" << cpu;
            separator = ",";
        }
        if (from.cpus.none())
            line << "inherited";
    }
};

template <Nanoseconds Settings::*field, Nanoseconds when_off = 0>
struct Span {
    static constexpr const char *accepted = "a time with a unit, such as 250ms or 1.5s, or off";
    static bool read(Settings &to, string_view text) {
        const auto span = parse_switch(text) == false ? 0 : parse_duration(text);
        if (span)
            to.*field = *span == 0 ? when_off : *span;
        return span.has_value();
    }
    static void show(const Settings &from, Line &line) {
        from.*field == when_off ? line << "off" : line << Duration{from.*field};
    }
};

struct Throttle {
    static constexpr const char *accepted = "auto, a time with a unit, such as 250ms, or off";
    static bool read(Settings &to, string_view text) {
        to.throttle = parse_switch(text) == false ? 0 : parse_duration(text);
        return to.throttle || is_word(text, "auto");
    }
    static void show(const Settings &from, Line &line) {
        from.throttle > 0U ? line << Duration{*from.throttle}
                           : line << (from.throttle ? "off" : "auto");
    }
};

Line &show_size(Line &line, uint64_t bytes) {
    return bytes % (1 << 20) == 0 ? line << (bytes >> 20) << "MiB" : line << bytes;
}

struct StackSize {
    static constexpr const char *accepted = "auto or a size from 64KiB to 1GiB";
    static bool read(Settings &to, string_view text) {
        const uint64_t bytes = parse_bytes(text).value_or(0);
        to.stack_size = bytes >= 64'000 && bytes <= 1 << 30 ? bytes : 0;
        return to.stack_size != 0 || is_word(text, "auto");
    }
    static void show(const Settings &from, Line &line) {
        from.stack_size == 0 ? line << "auto" : show_size(line, from.stack_size);
    }
};

// 0 is refused: some mean "no limit" by it, and some "no backlog".
template <uint64_t Settings::*field, bool is_size>
struct Limit {
    static constexpr const char *accepted = is_size
                                                ? "a size above 0, such as 64MiB or 64M, or off"
                                                : "a number above 0, such as 100_000 or 2M, or off";
    static bool read(Settings &to, string_view text) {
        const bool is_off = parse_switch(text) == false || is_word(text, "unlimited");
        const uint64_t number =
            (is_size ? parse_bytes : parse_count)(text).value_or(is_off ? unlimited : 0);
        to.*field = number != 0 ? number : to.*field;
        return number != 0;
    }
    static void show(const Settings &from, Line &line) {
        from.*field == unlimited ? line << "off"
        : is_size                ? show_size(line, from.*field)
                                 : line << from.*field;
    }
};

struct Variable {
    const char *name;
    const char *accepted;
    bool (*read)(Settings &, string_view);
    void (*show)(const Settings &, Line &);
};

template <class Kind>
constexpr Variable variable(const char *name) {
    return {name, Kind::accepted, Kind::read, Kind::show};
}

constexpr Variable variables[] = {
    variable<Membarrier>("TWOPHASE_MEMBARRIER"),
    variable<Quad>("TWOPHASE_QUAD"),
    variable<Workers>("TWOPHASE_WORKERS"),
    variable<Cpus>("TWOPHASE_CPUS"),
    variable<StackSize>("TWOPHASE_STACK_SIZE"),
    variable<Span<&Settings::batch_interval>>("TWOPHASE_BATCH_INTERVAL"),
    variable<Span<&Settings::spin>>("TWOPHASE_SPIN"),
    variable<Limit<&Settings::max_pending, false>>("TWOPHASE_MAX_PENDING"),
    variable<Limit<&Settings::max_pending_bytes, true>>("TWOPHASE_MAX_PENDING_BYTES"),
    variable<Throttle>("TWOPHASE_THROTTLE"),
    variable<Switch<&Settings::throttle_call_rcu>>("TWOPHASE_THROTTLE_CALL_RCU"),
    variable<Span<&Settings::stall_timeout, never>>("TWOPHASE_STALL_TIMEOUT"),
    variable<Switch<&Settings::check>>("TWOPHASE_CHECK"),
    variable<Level>("TWOPHASE_LOG"),
    variable<Switch<&Settings::stats>>("TWOPHASE_STATS"),
};

constexpr unsigned most_warnings = 48;
constinit Line warnings[most_warnings];
constinit unsigned warning_count = 0;
constinit Atomic<unsigned> warnings_logged{0};

// Past the limit, the last line is the one that says so.
void warn(const Line &line) {
    if (warning_count < most_warnings)
        warnings[warning_count++] = line;
    else
        warnings[most_warnings - 1] = Line() << "further unknown TWOPHASE_ names are ignored";
}

void warn_of_unknown_names() {
    constexpr string_view prefix = "twophase_";
    for (char **entry = environ; entry != nullptr && *entry != nullptr; ++entry) {
        const string_view text = *entry;
        const size_t equals = text.find('=');
        const string_view name = text.substr(0, equals);
        if (!is_word(name.substr(0, prefix.size()), prefix) || equals == string_view::npos ||
            trimmed(text.substr(equals + 1)).empty() ||
            std::any_of(std::begin(variables), std::end(variables),
                        [&](const Variable &known) { return name == known.name; }))
            continue;
        Line line;
        line << Quoted{name} << " is not a setting and is ignored; after TWOPHASE_ comes one of";
        for (const Variable &known : variables)
            line << " " << known.name + prefix.size();
        warn(line);
    }
}

} // namespace

void read_settings() {
    Settings &values = detail::settings_in_force;
    warning_count = 0;
    for (const Variable &known : variables) {
        const char *raw = secure_getenv(known.name);
        const string_view text = trimmed(raw != nullptr ? raw : "");
        if (text.empty() || known.read(values, text))
            continue;
        Line line;
        line << known.name << "=" << Quoted{text} << " is not valid: it takes " << known.accepted
             << "; using the default, ";
        known.show(values, line);
        warn(line);
    }
    if (getauxval(AT_SECURE) == 0)
        warn_of_unknown_names();
    set_log_level(values.log);
}

void log_setting_warnings() {
    if (warnings_logged.load(relaxed) == warning_count)
        return;
    for (unsigned next = warnings_logged.exchange(warning_count, relaxed); next < warning_count;
         ++next)
        log(LogLevel::warn, warnings[next]);
}

int write_settings(int fd) {
    for (const Variable &known : variables) {
        Line line;
        known.show(settings(), line << "  " << known.name << "=");
        if (const int error = line.write_to(fd))
            return error;
    }
    return 0;
}

} // namespace twophase::runtime
