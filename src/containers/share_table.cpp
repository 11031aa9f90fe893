// A fork takes no lock, so its child may find another thread's change half made. Each change is
// therefore a series of steps, after any of which the table is whole and at worst leaks.
#include "containers/share_table.hpp"

#include "containers/owned_mutex.hpp"
#include "domains/fork_watch.hpp"

#include <algorithm>
#include <mutex>
#include <new>
#include <pthread.h>
#include <utility>

namespace twophase::runtime {
namespace {

constexpr std::align_val_t line{64};
constexpr ShareColumn first_capacity = 8; // a row is whole cache lines

// Stand-ins for a thread that has no row yet, and for one that is exiting and must not take one.
constinit ShareRow no_row_yet, no_row_again;

struct {
    OwnedMutex lock;
    ShareRow *rows = nullptr;
    ShareColumn *free_columns = nullptr; // a stack of capacity - open entries
    ShareColumn capacity = 0;
    ShareColumn open = 0;
    pthread_key_t exit_key = 0;
    bool has_exit_key = false;
} constinit table;

template <class T>
T step(T &field, std::type_identity_t<T> value) {
    // order: share-step pairs with share-step. Else a forked child sees steps out of order.
    compiler_fence();
    const T old = std::exchange(field, value);
    // order: share-step pairs with share-step. Else a forked child sees steps out of order.
    compiler_fence();
    return old;
}

// With no count left, give back all memory but the row headers of live threads.
void trim() {
    for (ShareRow **link = &table.rows; *link != nullptr;) {
        ShareRow *row = *link;
        row->width = 0;
        operator delete(step(row->shares, nullptr), line);
        if (row->taken) {
            link = &row->next;
        } else {
            delete step(*link, row->next);
        }
    }
    table.capacity = 0;
    delete[] step(table.free_columns, nullptr);
}

void leave_row(void *row) {
    own_share_row = &no_row_again;
    const std::lock_guard held(table.lock);
    static_cast<ShareRow *>(row)->taken = false;
    if (table.open == 0)
        trim();
}

ShareRow *take_row() {
    if (!table.has_exit_key && pthread_key_create(&table.exit_key, leave_row) != 0)
        return nullptr;
    table.has_exit_key = true;
    ShareRow *row = table.rows;
    while (row != nullptr && row->taken)
        row = row->next;
    if (row == nullptr) {
        row = new (std::nothrow) ShareRow{.next = table.rows};
        if (row == nullptr)
            return nullptr;
        step(table.rows, row);
    }
    row->taken = pthread_setspecific(table.exit_key, row) == 0;
    return row->taken ? row : nullptr;
}

// Call when every column is open.
bool add_columns() {
    if (table.capacity > no_column / 2)
        return false;
    const ShareColumn capacity = std::max(first_capacity, table.capacity * 2);
    auto *free_columns = new (std::nothrow) ShareColumn[capacity];
    if (free_columns == nullptr)
        return false;
    for (ShareColumn i = 0; i < capacity - table.capacity; ++i)
        free_columns[i] = capacity - 1 - i;
    delete[] step(table.free_columns, free_columns);
    table.capacity = capacity;
    return true;
}

} // namespace

[[gnu::tls_model("initial-exec")]] constinit thread_local ShareRow *own_share_row = &no_row_yet;

// The rows of threads that a fork leaves behind keep their shares, and so stay correct.
void reset_shares_after_fork() noexcept {
    new (&table.lock) OwnedMutex;
}

ShareColumn open_column() noexcept {
    ensure_reset_if_forked();
    const std::lock_guard held(table.lock);
    if (table.open == table.capacity && !add_columns())
        return no_column;
    return table.free_columns[table.capacity - ++table.open];
}

int64_t close_column(ShareColumn column) noexcept {
    const std::lock_guard held(table.lock);
    int64_t sum = 0;
    for (ShareRow *row = table.rows; row != nullptr; row = row->next)
        if (column < row->width)
            sum += std::exchange(row->shares[column], 0);
    table.free_columns[table.capacity - table.open] = column;
    step(table.open, table.open - 1);
    if (table.open == 0)
        trim();
    return sum;
}

void widen_own_row() noexcept {
    if (own_share_row == &no_row_again)
        return;
    ensure_reset_if_forked();
    const std::lock_guard held(table.lock);
    ShareRow *row = own_share_row == &no_row_yet ? take_row() : own_share_row;
    if (row == nullptr)
        return;
    own_share_row = row;
    if (row->width == table.capacity)
        return;
    auto *wider =
        static_cast<int64_t *>(operator new(table.capacity * sizeof(int64_t), line, std::nothrow));
    if (wider == nullptr)
        return;
    std::fill(std::copy_n(row->shares, row->width, wider), wider + table.capacity, 0);
    operator delete(step(row->shares, wider), line);
    row->width = table.capacity;
}

} // namespace twophase::runtime
