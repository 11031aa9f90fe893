// LMDB at its fastest: a writable mapping of a file in memory, never synced or locked, with integer
// keys. Each read renews a transaction, as each of ours has a guard.
#include "harness/bench.h"

#include <cstring>
#include <lmdb.h>
#include <optional>
#include <string>
#include <sys/mman.h>

namespace {

void check(int error) {
    if (error != 0)
        bench_fail("%s", mdb_strerror(error));
}

template <class Key>
class map {
public:
    map() {
        const std::string path = "/proc/self/fd/" + std::to_string(memfd_create("lmdb", 0));
        check(mdb_env_create(&environment_));
        check(mdb_env_set_mapsize(environment_, size_t{1} << 31));
        check(mdb_env_open(environment_, path.c_str(),
                           MDB_NOSUBDIR | MDB_NOSYNC | MDB_WRITEMAP | MDB_NOLOCK, 0600));
        write([&](MDB_txn *open) { check(mdb_dbi_open(open, nullptr, MDB_INTEGERKEY, &table_)); });
        check(mdb_txn_begin(environment_, nullptr, MDB_RDONLY, &reader_));
        mdb_txn_reset(reader_);
    }
    static void drain() {}

    std::optional<uint64_t> get(Key key) const {
        MDB_val name{sizeof key, &key}, data{};
        check(mdb_txn_renew(reader_));
        check(mdb_get(reader_, table_, &name, &data));
        const uint64_t value = number_in(data);
        mdb_txn_reset(reader_);
        return value;
    }
    void insert(Key key, uint64_t value) {
        fill([&](auto put) { put(key, value); });
    }
    void fill(auto supply) {
        write([&](MDB_txn *open) {
            supply([&](Key key, uint64_t value) {
                MDB_val name{sizeof key, &key}, data{sizeof value, &value};
                check(mdb_put(open, table_, &name, &data, 0));
            });
        });
    }
    uint64_t sum() const {
        uint64_t total = 0;
        MDB_cursor *cursor = nullptr;
        check(mdb_txn_renew(reader_));
        check(mdb_cursor_open(reader_, table_, &cursor));
        for (MDB_val name, data; mdb_cursor_get(cursor, &name, &data, MDB_NEXT) == 0;)
            total += number_in(data);
        mdb_cursor_close(cursor);
        mdb_txn_reset(reader_);
        return total;
    }

private:
    static uint64_t number_in(const MDB_val &data) {
        uint64_t value = 0;
        std::memcpy(&value, data.mv_data, sizeof value);
        return value;
    }

    void write(auto change) {
        MDB_txn *open = nullptr;
        check(mdb_txn_begin(environment_, nullptr, 0, &open));
        change(open);
        check(mdb_txn_commit(open));
    }

    MDB_env *environment_ = nullptr;
    MDB_dbi table_ = 0;
    MDB_txn *reader_ = nullptr;
};

} // namespace

#include "containers/ordered_workloads.hpp"
