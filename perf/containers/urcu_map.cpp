// liburcu's cds_lfht on the membarrier flavour with inlined readers, given its final size in
// advance so that no resize is under way.
#include <urcu/urcu-memb.h>

#include <urcu/rculfhash.h>

#include <bit>
#include <optional>

namespace {

template <class Key>
class map {
public:
    explicit map(uint64_t keys)
        : table_(cds_lfht_new_flavor(std::bit_ceil(keys), 1, 0,
                                     keys == 0 ? CDS_LFHT_AUTO_RESIZE : 0, &urcu_memb_flavor,
                                     nullptr)) {}
    static void attach() { urcu_memb_register_thread(); }
    static void detach() { urcu_memb_unregister_thread(); }
    static void drain() { urcu_memb_barrier(); }

    [[gnu::always_inline]] std::optional<uint64_t> get(uint64_t key) const {
        urcu_memb_read_lock();
        const entry *found = find(key);
        const auto value = found != nullptr ? std::optional(found->value) : std::nullopt;
        urcu_memb_read_unlock();
        return value;
    }

    void insert(uint64_t key, uint64_t value) {
        auto *fresh = new entry{{}, key, value, {}};
        urcu_memb_read_lock();
        if (cds_lfht_node *old = cds_lfht_add_replace(table_, key, matches, &key, &fresh->node))
            retire(reinterpret_cast<entry *>(old));
        urcu_memb_read_unlock();
    }
    void assign(uint64_t key, uint64_t value) { insert(key, value); }

    void erase(uint64_t key) {
        urcu_memb_read_lock();
        entry *found = find(key);
        if (found != nullptr && cds_lfht_del(table_, &found->node) == 0)
            retire(found);
        urcu_memb_read_unlock();
    }

private:
    struct entry {
        cds_lfht_node node;
        uint64_t key, value;
        rcu_head head;
    };

    static void retire(entry *old) {
        urcu_memb_call_rcu(&old->head,
                           [](rcu_head *head) { delete caa_container_of(head, entry, head); });
    }

    static int matches(cds_lfht_node *node, const void *key) {
        return reinterpret_cast<entry *>(node)->key == *static_cast<const uint64_t *>(key);
    }

    entry *find(uint64_t key) const {
        cds_lfht_iter place;
        cds_lfht_lookup(table_, key, matches, &key, &place);
        return reinterpret_cast<entry *>(cds_lfht_iter_get_node(&place));
    }

    cds_lfht *table_;
};

} // namespace

#include "containers/map_workloads.hpp"
