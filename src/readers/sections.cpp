// A thread that can get no record is counted instead. That holds up every grace period while it
// reads, which is slow but safe.
#include "readers/sections.hpp"

#include "domains/inline_words.hpp"

namespace twophase::runtime {
namespace {

constexpr const char *too_deep =
    "read sections are nested more than 32767 deep; is an unlock missing?";
constexpr const char *not_locked =
    "this thread has no open guard: an unlock without a lock, or a guard that began on another "
    "thread (a lease may move between threads)";

uint64_t default_depth() {
    return word::depth(inline_counter().load(relaxed));
}

bool is_mirror(const Reader &reader) {
    return &reader.counter() == &reader.own_word;
}

Reader *enrol_or_count_default() {
    const os::BlockSignals blocked;
    if (local.is_unrecorded)
        return nullptr;
    Reader *reader = enrol_reader(default_domain);
    if (reader == nullptr) {
        local.is_unrecorded = true;
        default_domain.readers.enter_unrecorded();
    }
    return reader;
}

void uncount_default() {
    const os::BlockSignals blocked;
    if (std::exchange(local.is_unrecorded, false))
        default_domain.readers.leave_unrecorded();
}

bool holds_unrecorded(const Domain &domain) {
    return domain.readers.unrecorded() != 0 && local.unrecorded.depth(domain) != 0;
}

[[gnu::noinline]] Reader *enrol_or_count(Domain &domain) {
    const os::BlockSignals blocked;
    // An unlock tells the two kinds apart by whether there is a record, so none may appear now.
    Reader *reader = holds_unrecorded(domain) ? nullptr : enrol_reader(domain);
    if (reader == nullptr && !local.unrecorded.enter(domain))
        misuse("twophase_domain_read_lock", too_deep);
    return reader;
}

[[gnu::noinline]] void uncount(Domain &domain) {
    if (!holds_unrecorded(domain))
        misuse("twophase_domain_read_unlock", not_locked);
    const os::BlockSignals blocked;
    local.unrecorded.leave(domain);
}

void set_online(Domain &domain, bool is_online) {
    local.online_domains += is_online ? 1 : -1;
    if (is_default(domain)) {
        local.is_online = is_online;
        local.online_level = os::UserCode::level();
    }
    if (Reader *reader = find_reader(domain)) {
        reader->handle.store(Reader::no_handle, relaxed);
        reader->online.store(is_online, relaxed);
        reader->online_level = os::UserCode::level();
    }
}

// To code that the library runs, the online section of its host is a guard: not its own to end.
bool owns_online_section(const Domain &domain) {
    if (is_default(domain))
        return local.is_online && local.online_level == os::UserCode::level();
    const Reader *reader = find_reader(domain);
    return reader != nullptr && reader->online.load(relaxed) &&
           reader->online_level == os::UserCode::level();
}

void end_own_online_sections() {
    if (local.online_domains != 0)
        for_each_open_domain(go_offline);
}

uint64_t depth_in(const Domain &domain) {
    if (is_default(domain))
        return default_depth();
    const Reader *reader = find_reader(domain);
    return reader != nullptr ? reader->depth() : holds_unrecorded(domain) ? 1 : 0;
}

// The inline functions, for callers that hold a Domain.
void step_default(uint64_t step, void (*slow)()) {
    const uint64_t counter = inline_counter().load(relaxed) + step;
    // order: default-word pairs with sweep-word. Else an object is freed under the last loads.
    inline_counter().store(counter, release);
    // order: default-notice pairs with force-barrier. Else a grace period takes this thread for
    // idle, or waits for a report that never comes.
    compiler_fence();
    if (word::differ(counter, inline_published_word().load(relaxed))) [[unlikely]]
        slow();
}

} // namespace

void default_lock_slow() {
    if ((inline_counter().load(relaxed) & word::out_of_range) != 0)
        misuse("twophase_read_lock", too_deep);
    Reader *reader = default_reader();
    if (reader == nullptr)
        reader = enrol_or_count_default();
    if (reader != nullptr && is_mirror(*reader)) {
        // In a signal handler, this may report for an unlock that has not been annotated yet.
        os::annotate_release(&default_domain.readers);
        default_domain.readers.set_depth(*reader, default_depth(), true);
    } else if (reader != nullptr) {
        default_domain.readers.entered(*reader);
    }
    os::annotate_acquire(updater_channel(default_domain));
}

void default_unlock_slow() {
    const uint64_t counter = inline_counter().load(relaxed);
    if ((counter & word::out_of_range) != 0 || (word::depth(counter) == 0 && local.is_online))
        misuse("twophase_read_unlock", not_locked);
    os::annotate_release(&default_domain.readers);
    Reader *reader = default_reader();
    if (reader == nullptr) {
        if (word::depth(counter) == 0)
            uncount_default();
    } else if (is_mirror(*reader)) {
        default_domain.readers.set_depth(*reader, word::depth(counter), false);
    } else {
        default_domain.readers.left(*reader);
    }
}

void read_lock(Domain &domain) {
    if (is_default(domain))
        return step_default(1, default_lock_slow);
    Reader *reader = find_reader(domain);
    if (reader == nullptr) [[unlikely]]
        reader = enrol_or_count(domain);
    if (reader != nullptr && (domain.readers.lock(*reader) & word::out_of_range) != 0) [[unlikely]]
        misuse("twophase_domain_read_lock", too_deep);
    os::annotate_acquire(updater_channel(domain));
}

void read_unlock(Domain &domain) {
    if (is_default(domain))
        return step_default(-uint64_t{1}, default_unlock_slow);
    os::annotate_release(&domain.readers);
    Reader *reader = find_reader(domain);
    if (reader == nullptr) [[unlikely]]
        return uncount(domain);
    if (word::depth(reader->own_word.load(relaxed)) <= uint64_t{reader->online.load(relaxed)})
        [[unlikely]]
        misuse("twophase_domain_read_unlock", not_locked);
    domain.readers.unlock(*reader);
}

// Not while it is online, when only read_unlock notices an unlock too many.
void cache_reader(const Domain &domain, uintptr_t handle) {
    Reader *reader = is_default(domain) ? nullptr : find_reader(domain);
    if (reader == nullptr || reader->online.load(relaxed) || local.must_mirror ||
        os::under_thread_sanitizer())
        return;
    reader->handle.store(handle, relaxed);
    set_cached(handle / cache_line % 4, static_cast<InlineReader *>(reader));
}

void domain_lock_slow(Reader &reader) {
    if ((reader.own_word.load(relaxed) & word::out_of_range) != 0)
        misuse("twophase_domain_read_lock", too_deep);
    reader.set->entered(reader);
}

void domain_unlock_slow(Reader &reader) {
    if ((reader.own_word.load(relaxed) & word::out_of_range) != 0)
        misuse("twophase_domain_read_unlock", not_locked);
    reader.set->left(reader);
}

bool may_be_in_a_section() {
    bool found = default_depth() != 0 || local.unrecorded.any_is_known();
    if (!found && local.state != nullptr)
        local.state->attachments.for_each([&](const Attachment &each, uint32_t) {
            found = found || (each.reader != nullptr && each.reader->depth() != 0);
        });
    // Nobody knows which thread has a lease. The last one that was found open is tried first.
    static constinit Atomic<Reader *> likely{nullptr};
    // order: lease-hint pairs with lease-hint. Else a record is seen before it is built.
    Reader *lease = found ? nullptr : likely.load(acquire);
    if (found || (lease != nullptr && lease->lease_of.load(relaxed) != 0))
        return true;
    for_each_open_domain([&](Domain &domain) {
        found = found || holds_unrecorded(domain);
        domain.readers.for_each([&](Reader &reader) {
            if (reader.lease_of.load(relaxed) != 0 && !std::exchange(found, true))
                // order: lease-hint pairs with lease-hint. Else a record is seen before it is
                // built.
                likely.store(&reader, release);
        });
    });
    return found;
}

bool read_held(const Domain &domain) {
    return depth_in(domain) != 0;
}

bool is_online(const Domain &domain) {
    if (is_default(domain))
        return local.is_online;
    const Reader *reader = find_reader(domain);
    return reader != nullptr && reader->online.load(relaxed);
}

bool is_in_guard(const Domain &domain) {
    return depth_in(domain) > uint64_t{owns_online_section(domain)};
}

bool go_online(Domain &domain) {
    if (is_online(domain))
        return true;
    if (!is_default(domain) && find_reader(domain) == nullptr &&
        (holds_unrecorded(domain) || enrol_reader(domain) == nullptr))
        return false;
    read_lock(domain);
    set_online(domain, true);
    if (os::UserCode::level() != 0)
        os::UserCode::on_return(end_own_online_sections);
    return true;
}

void quiescent(Domain &domain) {
    Reader *reader = find_reader(domain);
    if (reader == nullptr) {
        if (!is_in_guard(domain) && go_offline(domain))
            go_online(domain);
        return;
    }
    if (!domain.readers.has_news_for(*reader) || !reader->online.load(relaxed) ||
        reader->depth() != 1 || reader->online_level != os::UserCode::level())
        return;
    os::annotate_release(&domain.readers);
    domain.readers.renew(*reader);
    os::annotate_acquire(updater_channel(domain));
}

bool go_offline(Domain &domain) {
    if (!owns_online_section(domain))
        return false;
    if (depth_in(domain) == 0)
        misuse("twophase_thread_offline", "an unlock without a lock has ended the online section");
    set_online(domain, false);
    read_unlock(domain);
    return true;
}

uint64_t BalancedSections::depths() const {
    return is_default(domain_) ? default_depth() : default_depth() | depth_in(domain_) << 32;
}

BalancedSections::~BalancedSections() {
    if (depths() != before_) [[unlikely]]
        misuse(caller_, "a function that it ran returned with a lock or an unlock too many");
}

} // namespace twophase::runtime
