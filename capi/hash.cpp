// The entry points of hash.h.
#include <twophase/hash.h>

#include "containers/hash_table.hpp"
#include "handles.hpp"
#include "opaque.hpp"

#include <cerrno>
#include <new>

using namespace twophase::capi;

namespace {

HashTable &table_of(twophase_hash *table, const char *function) {
    return required(reinterpret_cast<HashTable *>(table), function);
}

const HashTable &table_of(const twophase_hash *table, const char *function) {
    return table_of(const_cast<twophase_hash *>(table), function);
}

int create(Domain *readers, twophase_hash **table, twophase_hash_match_t match) {
    if (table == nullptr || match == nullptr || readers == nullptr)
        return EINVAL;
    *table = reinterpret_cast<twophase_hash *>(new (std::nothrow) HashTable(match, *readers));
    return *table != nullptr ? 0 : ENOMEM;
}

} // namespace

int twophase_hash_create(twophase_hash **table, twophase_hash_match_t match) {
    return create(&default_domain, table, match);
}

int twophase_domain_hash_create(twophase_domain *domain, twophase_hash **table,
                                twophase_hash_match_t match) {
    return create(domain_or_null(domain), table, match);
}

void twophase_hash_destroy(twophase_hash *table, void (*dispose)(twophase_hash_node *, void *),
                           void *context) {
    if (table != nullptr)
        table_of(table, __func__).destroy_later(dispose, context);
}

twophase_hash_node *twophase_hash_lookup(const twophase_hash *table, uint64_t hash,
                                         const void *key) {
    return table_of(table, __func__).lookup(hash, key);
}

twophase_hash_node *twophase_hash_next(const twophase_hash *table, twophase_hash_cursor *cursor) {
    return table_of(table, __func__).next(inside<HashTable::Cursor>(cursor, __func__));
}

int twophase_hash_insert(twophase_hash *table, uint64_t hash, const void *key,
                         twophase_hash_node *node, twophase_hash_node **present) {
    if (table == nullptr || node == nullptr)
        return EINVAL;
    twophase_hash_node *unwanted = nullptr;
    return table_of(table, __func__)
        .insert(hash, key, node, HashTable::IfPresent::keep,
                present != nullptr ? *present : unwanted);
}

int twophase_hash_insert_or_replace(twophase_hash *table, uint64_t hash, const void *key,
                                    twophase_hash_node *node, twophase_hash_node **old) {
    if (table == nullptr || node == nullptr || old == nullptr)
        return EINVAL;
    return table_of(table, __func__).insert(hash, key, node, HashTable::IfPresent::replace, *old);
}

int twophase_hash_replace(twophase_hash *table, twophase_hash_node *old, twophase_hash_node *copy) {
    if (table == nullptr || old == nullptr || copy == nullptr)
        return EINVAL;
    return table_of(table, __func__).replace(old, copy);
}

twophase_hash_node *twophase_hash_remove(twophase_hash *table, uint64_t hash, const void *key) {
    return table_of(table, __func__).remove(hash, key);
}

int twophase_hash_remove_node(twophase_hash *table, twophase_hash_node *node) {
    if (table == nullptr || node == nullptr)
        return EINVAL;
    return table_of(table, __func__).remove_node(node);
}

size_t twophase_hash_count(const twophase_hash *table) {
    return table_of(table, __func__).count();
}

size_t twophase_hash_bytes(const twophase_hash *table) {
    return table_of(table, __func__).bytes();
}
