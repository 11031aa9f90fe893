// The per-thread shares of all sloppy counts. Each live count has a column, and each thread a row
// that only it writes, so a count costs a word a thread and shares no cache line. A share may be
// negative; only a column's sum means anything. A thread that exits leaves its row to the next.
#pragma once

#include <cstdint>

namespace twophase::runtime {

using ShareColumn = uint32_t;
inline constexpr ShareColumn no_column = UINT32_MAX;

struct ShareRow {
    // Under the table's lock, its thread may widen the row. Anyone may empty it while no column is
    // in use, since then no thread looks at it.
    int64_t *shares = nullptr;
    ShareColumn width = 0;
    bool taken = false;
    ShareRow *next = nullptr;
};

// Never null: a row of no width stands in.
[[gnu::tls_model("initial-exec")]] extern constinit thread_local ShareRow *own_share_row;

// no_column when out of memory.
ShareColumn open_column() noexcept;

// Gives the column's sum and frees it. No thread may still be writing to it.
int64_t close_column(ShareColumn column) noexcept;

// Tries to give this thread a share in every open column.
void widen_own_row() noexcept;

void reset_shares_after_fork() noexcept;

} // namespace twophase::runtime
