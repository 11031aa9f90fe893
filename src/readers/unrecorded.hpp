// One thread's open sections in created domains, for which there was no memory to make a record.
// Change it only with signals blocked.
#pragma once

#include "domains/domain.hpp"

#include <algorithm>

namespace twophase::runtime {

class UnrecordedSections {
public:
    // False if they are nested too deeply to count.
    [[nodiscard]] bool enter(Domain &domain) {
        const uint32_t index = domain.index.load(relaxed);
        Entry *entry = find(index);
        if (entry == nullptr && unplaced_ == 0 && index <= UINT16_MAX &&
            (entry = find(vacant)) != nullptr)
            entry->domain_index = static_cast<uint16_t>(index);
        domain.readers.enter_unrecorded();
        return ++(entry != nullptr ? entry->depth : unplaced_) != 0;
    }

    void leave(Domain &domain) {
        Entry *entry = find(domain.index.load(relaxed));
        if (entry == nullptr)
            --unplaced_;
        else if (--entry->depth == 0)
            entry->domain_index = vacant;
        domain.readers.leave_unrecorded();
    }

    uint32_t known_depth(const Domain &domain) {
        const Entry *entry = find(domain.index.load(relaxed));
        return entry != nullptr ? entry->depth : 0;
    }

    // Too high if some are unplaced, never too low.
    uint32_t depth(const Domain &domain) {
        const uint32_t known = known_depth(domain);
        return known != 0 ? known : std::min<uint32_t>(unplaced_, domain.readers.unrecorded());
    }

    bool any_is_known() const {
        return std::ranges::any_of(entries_, [](const Entry &entry) { return entry.depth != 0; });
    }

private:
    static constexpr uint32_t vacant = 0;

    struct Entry {
        uint16_t domain_index, depth;
    };

    Entry *find(uint32_t index) {
        Entry *found = std::ranges::find(entries_, index, &Entry::domain_index);
        return found != std::end(entries_) ? found : nullptr;
    }

    // Few and narrow, because this lives in TLS.
    Entry entries_[4];
    // Levels of nesting in further domains.
    uint16_t unplaced_;
};

} // namespace twophase::runtime
