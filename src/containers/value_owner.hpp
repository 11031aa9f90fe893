// Counts the values of one C++ container that have yet to be destroyed.
//
// An owner has a reference for its container, one for each queued value, and one for each container
// that was destroyed inside one of its values. From the container's destructor until the count
// reaches zero, the owner is *closing*. An *abandoned* owner leaks the values that it still has.
#pragma once

#include "os/atomic.hpp"
#include "os/modules.hpp"

#include <twophase/internal/values.h>

namespace twophase::runtime {

using OwnedValue = twophase_internal_value;

// Where a container was, once it has been destroyed.
class FormerAddress {
public:
    void set(const void *container) noexcept;
    // Null until then.
    const void *get() const noexcept;
    // Whether no other container can have been constructed there since.
    bool is_vacant() const noexcept;

private:
    Atomic<const void *> container_{nullptr};
    Atomic<uint32_t> constructions_there_{0};
};

class ValueOwner {
public:
    ValueOwner() noexcept;

    void retire(OwnedValue &value, size_t bytes) noexcept;
    void keep(OwnedValue &value) noexcept;

    // `last` is what the container still had.
    void begin_closing(const void *container, const OwnedValue &last) noexcept;
    // Each of these ends the caller's use of the owner.
    void retire_last(OwnedValue &last, size_t bytes) noexcept;
    void drop_reference() noexcept;

    // Destroys it on this thread, unless the owner is abandoned. Its grace period must be over.
    void destroy(OwnedValue &value) noexcept;
    bool has_only_its_container() const noexcept;

    // The same for a value that was queued, whose reference it drops too.
    static void dispose_of(OwnedValue &value) noexcept;

    // For one that the value now being destroyed owns. A hold puts it off.
    static void destroy_part(OwnedValue &value) noexcept;
    // A value that a hold keeps at exit or in dlclose is leaked, with what it may use.
    void note_leak() noexcept;

    // Whether this thread is in the destructor of a value of a container that was at this address.
    // False if another may have been constructed there since.
    static bool is_gone(const void *container) noexcept;
    static void note_construction(const void *container) noexcept;
    // Makes `is_gone` answer for another container too, which may be destroyed at any time. Call it
    // before this owner's first value is destroyed.
    void stand_in_for(const FormerAddress &other) noexcept { other_container_ = &other; }

    // The owner of the value whose destructor this thread is in, or null.
    static ValueOwner *now_destroying() noexcept;

    // Some of the closing owners, each with all that is nested in it.
    struct Selection {
        const ValueOwner *only = nullptr;
        // Otherwise: those that began to close no later than this, with their code in this module.
        uint64_t last_serial = 0;
        os::Module code;

        static Selection closing_now(os::Module code);
        bool includes(const ValueOwner &owner) const;
    };
    struct Remainder {
        uint64_t references = 0; // of the owners that are not abandoned
        uint64_t running = 0;    // destructors
    };
    static bool any_is_left(const Selection &selection) noexcept;
    static Remainder remainder_of(const Selection &selection) noexcept;
    // Also takes any other cleanup whose code is in `unloading`. True if there were any.
    static bool leak_held(const Selection &selection, os::Module unloading = {}) noexcept;
    static void abandon(const Selection &selection) noexcept;

    static void reset_after_fork() noexcept;

private:
    static constexpr uint64_t one_running = uint64_t{1} << 40;
    static constexpr uint64_t abandoned = uint64_t{1} << 63;

    static void run(twophase_head *head) noexcept;
    void add_reference() noexcept;
    void forget_parents_work() noexcept;
    void finish() noexcept;

    // The references, above them the running destructors, and the flag.
    Atomic<uint64_t> state_{1};
    Atomic<uint32_t> fork_era_;
    Atomic<bool> has_leaked_{false};
    FormerAddress container_;
    const FormerAddress *other_container_ = nullptr;

    // Under the lock of the closing owners.
    OwnedValue *kept_ = nullptr;
    ValueOwner *outer_ = nullptr;
    ValueOwner *next_ = nullptr;
    ValueOwner **link_ = nullptr;
    uint64_t serial_ = 0;
    const void *code_ = nullptr;
};

} // namespace twophase::runtime
