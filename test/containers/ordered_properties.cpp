// Random updates and queries of an ordered_map, each compared with std::map. An argument after the
// scenario's name is another seed.
#include "ordered_support.hpp"

#include <map>

namespace {

using test::random_numbers;
using test::tracked;
using twophase::ip_prefix;

// Unoptimised code is slow under a sanitizer.
#ifdef SANITIZED
constexpr std::size_t size_divisor = 5;
#else
constexpr std::size_t size_divisor = 1;
#endif

bool is_prefix(const std::string &start, const std::string &whole) {
    return whole.starts_with(start);
}

bool is_prefix(const ip_prefix &network, const ip_prefix &address) {
    if (network.version() != address.version() || network.length() > address.length())
        return false;
    for (unsigned bit = 0; bit < network.length(); ++bit)
        if (((network.native_handle().address[bit / 8] ^ address.native_handle().address[bit / 8])
                 << bit % 8 &
             0x80) != 0)
            return false;
    return true;
}

template <class K, class V>
class comparison {
    using map_type = twophase::ordered_map<K, V>;
    using model_type = std::map<K, V>;

public:
    explicit comparison(K (*make_key)(random_numbers &))
        : make_key_(make_key), random_(arguments[0] != nullptr ? std::stoull(arguments[0]) : 1) {}

    // The map grows to `largest` entries, shrinks to none, grows a little and is destroyed.
    void run(std::size_t largest) {
        largest /= size_divisor;
        for (const std::size_t goal : {largest, 0UL, largest / 8}) {
            const bool grows = goal > model_.size();
            while (grows ? model_.size() < goal : !model_.empty())
                play_round(grows, 1 + random_.below(random_.one_in(2) ? 8 : largest / 4));
        }
        kept_.emplace_back(map_->snapshot(), model_);
        map_.reset();
        while (!kept_.empty())
            release_a_snapshot();
        model_.clear();
        COMPARE(tracked::live_after_barrier(), ==, 0);
    }

private:
    void play_round(bool grows, unsigned updates) {
        if (updates <= 4) {
            while (updates-- != 0)
                update(*map_, model_, grows, some_key(model_, !grows));
        } else {
            transact(grows, updates);
        }
        compare(map_->read(), model_);
        if (random_.one_in(3))
            kept_.emplace_back(map_->snapshot(), model_);
        if (kept_.size() > random_.below(8))
            release_a_snapshot();
    }

    // After a barrier, whatever the map has wrongly let go of is really gone.
    void release_a_snapshot() {
        if (random_.one_in(2))
            twophase_barrier();
        std::swap(kept_[random_.below(kept_.size())], kept_.back());
        compare(kept_.back().first, kept_.back().second);
        kept_.pop_back();
    }

    void transact(bool grows, unsigned updates) {
        enum { throws, abandons, clears_and_abandons, ways_to_fail };
        const unsigned ending = random_.below(4 * ways_to_fail);
        model_type draft = model_;
        try {
            map_->transact([&](auto &change) {
                if (ending == clears_and_abandons || (!grows && random_.one_in(16))) {
                    update_many(change, draft, true, 40);
                    change.clear();
                    draft.clear();
                }
                update_many(change, draft, grows, updates);
                compare(change, draft);
                COMPARE(map_->size(), ==, model_.size());
                if (ending == throws)
                    throw ending;
                if (ending < ways_to_fail)
                    change.abandon();
            });
        } catch (unsigned) {
            CHECK(ending == throws);
        }
        if (ending >= ways_to_fail)
            model_.swap(draft);
    }

    // Keys in order split and merge other nodes than scattered ones do.
    void update_many(typename map_type::transaction &change, model_type &draft, bool grows,
                     unsigned updates) {
        std::vector<K> keys;
        const unsigned order = random_.below(4);
        auto neighbour = draft.lower_bound(make_key_(random_));
        while (keys.size() < updates)
            keys.push_back(!grows && order < 2 && neighbour != draft.end()
                               ? neighbour++->first
                               : some_key(draft, !grows));
        if (order < 2)
            std::sort(keys.begin(), keys.end());
        if (order == 1)
            std::reverse(keys.begin(), keys.end());

        for (const K &key : keys) {
            if (!random_.one_in(8) || draft.empty()) {
                update(change, draft, grows, key);
                continue;
            }
            const auto before =
                *draft.find(random_.one_in(2) && draft.contains(key) ? key : draft.begin()->first);
            auto forward = change.find(before.first), backward = forward;
            const auto &shown = *forward;
            update(change, draft, grows, key);
            CHECK(shown == before);
            expect_at(change, ++forward, draft, draft.upper_bound(before.first));
            if (const auto next = draft.lower_bound(before.first); next != draft.begin())
                expect_at(change, --backward, draft, std::prev(next));
        }
    }

    template <class Target>
    void update(Target &target, model_type &model, bool grows, const K &key) {
        const V value = static_cast<V>(static_cast<int>(random_.below(30000)));
        const bool was_present = model.contains(key);
        if (random_.one_in(8)) {
            CHECK(target.update(key, [&](V &copy) { copy = value; }) == was_present);
            if (was_present)
                model[key] = value;
        } else if (grows == random_.one_in(8)) {
            CHECK(target.erase(key) == was_present);
            model.erase(key);
        } else if (random_.one_in(2)) {
            CHECK(target.insert(key, value) != was_present);
            model.emplace(key, value);
        } else {
            CHECK(target.insert_or_assign(key, V(value)) != was_present);
            model[key] = value;
        }
    }

    K some_key(const model_type &model, bool is_likely_present) {
        K key = make_key_(random_);
        if (model.empty() || is_likely_present == random_.one_in(8))
            return key;
        const auto near = model.lower_bound(key);
        return near != model.end() ? near->first : model.begin()->first;
    }

    template <class Version>
    static void expect_at(const Version &version, typename Version::iterator found,
                          const model_type &model, typename model_type::const_iterator wanted) {
        CHECK((found == version.end()) == (wanted == model.end()));
        CHECK(wanted == model.end() || *found == *wanted);
    }

    template <class Version>
    void compare(const Version &version, const model_type &model) {
        CHECK(test::same_entries(version, model));
        CHECK(std::equal(version.rbegin(), version.rend(), model.rbegin(), model.rend()));
        for (int probe = 0; probe < 24; ++probe) {
            const K key = some_key(model, probe % 2 == 0);
            const auto wanted = model.find(key);
            CHECK(version.contains(key) == (wanted != model.end()));
            CHECK(wanted != model.end() ? version.get(key) == wanted->second : !version.get(key));
            expect_at(version, version.find(key), model, wanted);
            expect_at(version, version.upper_bound(key), model, model.upper_bound(key));
            auto walker = version.lower_bound(key);
            auto twin = model.lower_bound(key);
            CHECK((walker == version.upper_bound(key)) == (wanted == model.end()));
            for (int step = 0; step < 3; ++step) {
                expect_at(version, walker, model, twin);
                const int stride = random_.one_in(2) ? -1 : 1;
                if (twin == (stride < 0 ? model.begin() : model.end()))
                    break;
                std::advance(walker, stride);
                std::advance(twin, stride);
            }
            if constexpr (requires { is_prefix(key, key); })
                if (probe % 6 == 1)
                    expect_at(version, version.longest_prefix(key), model,
                              longest_prefix(model, key));
        }
    }

    static auto longest_prefix(const model_type &model, const K &key) {
        for (auto each = model.upper_bound(key); each != model.begin();)
            if (is_prefix((--each)->first, key))
                return each;
        return model.end();
    }

    K (*const make_key_)(random_numbers &);
    random_numbers random_;
    std::unique_ptr<map_type> map_ = std::make_unique<map_type>();
    model_type model_;
    std::vector<std::pair<typename map_type::snapshot_type, model_type>> kept_;
};

// Often near zero, or near where a signed or an unsigned number wraps.
template <class Number>
Number some_number(random_numbers &random) {
    const uint64_t centre = uint64_t{random.below(2)} << (8 * sizeof(Number) - 1);
    return static_cast<Number>(random.one_in(4) ? centre + random.below(64) - 32 : random.next());
}

std::string short_bytes(random_numbers &random) {
    std::string key(random.below(random.one_in(2) ? 6 : 20), '\0');
    for (char &each : key)
        each = "\0\0\0\1a\x7f\x80\xff"[random.below(8)];
    return key;
}

// The stems end around the sizes of a head, and of the prefix that a node keeps in itself.
std::string long_bytes(random_numbers &random) {
    constexpr std::size_t stems[] = {0, 6, 7, 8, 9, 15, 16, 17, 300, 5000};
    return std::string(stems[random.below(LENGTH(stems))], "\0s"[random.below(2)]) +
           short_bytes(random);
}

std::string nested_bytes(random_numbers &random) {
    return std::string(random.below(700), 'n') + short_bytes(random).substr(0, random.below(2));
}

// Few bits are set, so that networks lie inside each other.
ip_prefix some_network(random_numbers &random) {
    in6_addr wide{};
    const unsigned bits = random.one_in(2) ? 32 : 128;
    for (unsigned left = random.below(5); left > 0; --left)
        wide.s6_addr[random.below(bits / 8)] |= 1U << random.below(8);
    const unsigned length = random.one_in(8) ? bits : random.below(bits + 1);
    return bits == 32 ? ip_prefix(in_addr{wide.s6_addr32[0]}, length) : ip_prefix(wide, length);
}

enum class priority : int8_t {};

struct ticket {
    std::string queue;
    priority urgency;
    std::pair<std::vector<unsigned char>, int32_t> origin;

    bool operator==(const ticket &) const = default;
    bool operator<(const ticket &other) const {
        return std::tie(queue, urgency, origin) <
               std::tie(other.queue, other.urgency, other.origin);
    }
    friend void twophase_encode_key(const ticket &key, twophase::key_writer &out) {
        out.add(key.queue, key.urgency, key.origin);
    }
};

ticket some_ticket(random_numbers &random) {
    const std::string host = short_bytes(random).substr(0, 2);
    return {short_bytes(random).substr(0, 2),
            static_cast<priority>(random.below(3) * 127),
            {{host.begin(), host.end()}, some_number<int32_t>(random)}};
}

} // namespace

// Each of these three has another layout in the leaves. The first makes a tree of four levels.
SCENARIO(signed_keys_match_std_map) {
    comparison<int64_t, double>(some_number).run(25000);
}

SCENARIO(narrow_keys_match_std_map) {
    comparison<int16_t, int>(some_number).run(1500);
}

SCENARIO(unsigned_keys_match_std_map) {
    comparison<uint64_t, tracked>(some_number).run(1500);
}

SCENARIO(byte_keys_match_std_map) {
    for (const auto make_key : {short_bytes, long_bytes, nested_bytes})
        comparison<std::string, tracked>(make_key).run(1000);
}

SCENARIO(ip_prefixes_match_std_map) {
    comparison<ip_prefix, int>(some_network).run(1200);
}

SCENARIO(own_keys_match_std_map) {
    comparison<ticket, int>(some_ticket).run(900);
}
