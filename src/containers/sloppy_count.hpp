// The sloppy reference count. Its value is the central count plus a column of the share table. A
// change may go to either part, so the central count also serves a thread that has no share.
//
// Killing takes the column away. A share is written only inside a read section that saw the column,
// so a grace period later the column is still and can be folded in. Until then a large bias keeps
// the central count from reaching zero.
#pragma once

#include "containers/share_table.hpp"
#include "os/atomic.hpp"

#include <twophase/ref.h>

namespace twophase::runtime {

class SloppyCount : private twophase_head {
public:
    SloppyCount(ShareColumn column, void (*on_zero)(twophase_ref *)) noexcept
        : twophase_head(), release_(on_zero), live_column_(column), column_(column) {}

    // The fast path. Call it in a read section of the default domain.
    bool add_to_share(int change) noexcept {
        const ShareColumn column = live_column_.load(relaxed);
        if (column == no_column || column >= own_share_row->width) [[unlikely]]
            return false;
        race_point();
        own_share_row->shares[column] += change;
        return true;
    }

    // The slow paths. A put may release, so call it outside the section above.
    void get_central() noexcept;
    void put_central() noexcept;

    bool killed() const noexcept { return live_column_.load(relaxed) == no_column; }
    int kill() noexcept;

private:
    static constexpr int64_t bias = int64_t{1} << 62;

    static void fold(twophase_head *head) noexcept;
    void subtract(int64_t amount) noexcept;

    void (*release_)(twophase_ref *);
    Atomic<int64_t> central_{bias}; // the bias stands for the owner's reference
    Atomic<ShareColumn> live_column_;
    ShareColumn column_;
};

} // namespace twophase::runtime
