// Finds the registrable domain of a name, such as example.co.uk for www.example.co.uk, in the
// Public Suffix List (publicsuffix.org), while another thread reloads the list in one transaction.
//
//     public_suffix [LIST [TEST-CASES]]
//
// Both files default to those of Debian's publicsuffix package. A rule's key is its labels from
// right to left, each with a dot after it, so the longest matching rule is the longest prefix.
#include "expect.h"
#include "punycode.hpp"

#include <twophase/ordered_map.hpp>

#include <atomic>
#include <fstream>
#include <thread>
#include <vector>

namespace {

// What the list says of a name. "*.ck" is kept with "ck", and "!www.ck" with "www.ck".
struct rules {
    bool is_suffix = false, children_are_suffixes = false, is_exception = false;
};
using suffix_list = twophase::ordered_map<std::string, rules>;

std::vector<std::string> labels_from_right(std::string_view name) {
    std::vector<std::string> labels(1);
    for (const char each : name)
        if (each == '.')
            labels.emplace(labels.begin());
        else
            labels[0] += each >= 'A' && each <= 'Z' ? static_cast<char>(each - 'A' + 'a') : each;
    return labels;
}

// The list has international names in UTF-8.
std::string key_of(const std::vector<std::string> &labels) {
    std::string key;
    for (const std::string &label : labels) {
        key +=
            label.starts_with("xn--") ? punycode::decode(label.substr(4)).value_or(label) : label;
        key += '.';
    }
    return key;
}

// Readers go on with the old list until the new one is whole. If this throws, they keep it.
void reload(suffix_list &list, const std::string &path) {
    list.transact([&](suffix_list::transaction &change) {
        change.clear();
        std::ifstream file(path);
        for (std::string line; std::getline(file, line);) {
            std::string_view rule = std::string_view(line).substr(0, line.find_first_of(" \t\r"));
            if (rule.empty() || rule.starts_with("//"))
                continue;
            bool rules::*kind = &rules::is_suffix;
            if (rule.starts_with("*.") || rule.starts_with('!')) {
                kind = rule[0] == '!' ? &rules::is_exception : &rules::children_are_suffixes;
                rule.remove_prefix(rule[0] == '!' ? 1 : 2);
            }
            const std::string key = key_of(labels_from_right(rule));
            rules known = change.get(key).value_or(rules{});
            known.*kind = true;
            change.insert_or_assign(key, known);
        }
        if (!file.eof() || change.empty())
            throw std::runtime_error("cannot read a list from " + path);
    });
}

// The public suffix and one more label. Empty if the name is a public suffix, or is not a name.
std::string registrable_domain(const suffix_list &list, std::string_view name) {
    const std::vector<std::string> labels = labels_from_right(name);
    if (std::ranges::any_of(labels, &std::string::empty))
        return {};
    const std::string key = key_of(labels);

    // An exception wins, and otherwise the rule with the most labels. With none, the rule is "*".
    std::size_t suffix = 1;
    const auto view = list.read();
    for (auto match = view.longest_prefix(key); match != view.end();) {
        const auto &[matched, says] = *match;
        const std::size_t depth = std::ranges::count(matched, '.');
        if (says.is_exception) {
            suffix = depth - 1;
            break;
        }
        if (says.children_are_suffixes && depth < labels.size())
            suffix = std::max(suffix, depth + 1);
        else if (says.is_suffix)
            suffix = std::max(suffix, depth);
        match = view.longest_prefix(std::string_view(matched).substr(0, matched.size() - 1));
    }

    if (suffix >= labels.size())
        return {};
    std::string domain = labels[suffix];
    while (suffix-- > 0)
        domain += '.' + labels[suffix];
    return domain;
}

struct test_case {
    std::string name, domain;
};

// A line is checkPublicSuffix('NAME', 'DOMAIN'); and either may be null.
std::vector<test_case> read_cases(const std::string &path) {
    const auto unquoted = [](const std::string &word) {
        return word == "null" ? "" : word.substr(1, word.size() - 2);
    };
    std::vector<test_case> cases;
    std::ifstream file(path);
    for (std::string line; std::getline(file, line);) {
        if (!line.starts_with("checkPublicSuffix("))
            continue;
        const std::size_t first = line.find('(') + 1, comma = line.find(", "), second = comma + 2;
        cases.push_back({unquoted(line.substr(first, comma - first)),
                         unquoted(line.substr(second, line.rfind(')') - second))});
    }
    return cases;
}

bool try_reload(suffix_list &list, const std::string &path) try {
    reload(list, path);
    return true;
} catch (const std::runtime_error &) {
    return false;
}

// The status that Meson takes for a skipped test.
int skip(const std::string &path, const char *advice) {
    std::printf("skipped: cannot read %s. %s\n", path.c_str(), advice);
    return 77;
}

} // namespace

int main(int count, char **words) {
    const std::string list_path =
        count > 1 ? words[1] : "/usr/share/publicsuffix/public_suffix_list.dat";
    const std::string cases_path =
        count > 2 ? words[2] : "/usr/share/doc/publicsuffix/examples/test_psl.txt";
    suffix_list list;
    if (!try_reload(list, list_path))
        return skip(list_path, "Debian's publicsuffix package has it.");
    const std::vector<test_case> cases = read_cases(cases_path);
    if (cases.empty())
        return skip(cases_path, "Minimal Debian images tell dpkg to leave out /usr/share/doc.");
    EXPECT(punycode::decode("bcher-kva") == "bücher" && !punycode::decode("99999999999999"));

    std::atomic<long> rounds{0};
    std::atomic<bool> is_over{false};
    std::thread reader([&] {
        for (; !is_over; ++rounds)
            for (const auto &[name, wanted] : cases)
                if (const std::string found = registrable_domain(list, name); found != wanted) {
                    std::fprintf(stderr, "'%s' gives '%s', not '%s'\n", name.c_str(), found.c_str(),
                                 wanted.c_str());
                    std::abort();
                }
    });

    // The reader gets through all the cases at least once for each reload.
    constexpr int reloads = 5;
    for (int done = 0; done < reloads; ++done) {
        const long before = rounds;
        reload(list, list_path);
        EXPECT(!try_reload(list, list_path + ".missing"));
        while (rounds < before + 2)
            std::this_thread::yield();
    }
    is_over = true;
    reader.join();
    std::printf("%zu cases passed %ld times, while the rules of %zu names were reloaded %d times\n",
                cases.size(), rounds.load(), list.size(), reloads);
}
