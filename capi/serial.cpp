// The entry points of internal/serial.h.
#include "handles.hpp"

#include "serial/serial_append.hpp"
#include "serial/serial_barrier.hpp"
#include "serial/serial_fork.hpp"

#include <twophase/internal/serial.h>

using namespace twophase::capi;

namespace {

// A fork handler that is older than the library's may be the first to call in a child.
SerialSet &current_set(unsigned set) {
    ensure_reset_if_forked();
    return *serial_sets[set];
}

SerialQueue &current_queue(unsigned queue) {
    ensure_reset_if_forked();
    return serial_queue_at(queue);
}

} // namespace

void twophase_internal_serial_open(unsigned set, void (*begin_thread)(unsigned)) {
    static_assert(TWOPHASE_INTERNAL_QSBR_SET == TWOPHASE_INTERNAL_QSBR_DOMAIN &&
                  TWOPHASE_INTERNAL_BP_SET == TWOPHASE_INTERNAL_BP_DOMAIN);
    const os::KeepErrno keep;
    ensure_started();
    constexpr const char *flavors[] = {"memb", "qsbr", "bp"};
    Domain &domain = set == TWOPHASE_INTERNAL_MEMB_SET
                         ? default_domain
                         : domain_of(reinterpret_cast<twophase_domain *>(uintptr_t{set}), __func__);
    serial_sets[set]->open(domain, TWOPHASE_INTERNAL_DEFAULT_QUEUE(set), flavors[set],
                           set == TWOPHASE_INTERNAL_QSBR_SET, begin_thread);
}

unsigned twophase_internal_serial_create(unsigned set, bool is_real_time, int cpu) {
    const SerialQueue *queue = current_set(set).create(is_real_time, cpu);
    return queue != nullptr ? queue->number : 0;
}

void twophase_internal_serial_free(unsigned queue) {
    SerialQueue &found = current_queue(queue);
    found.set.free(found);
}

int twophase_internal_serial_set_of(uintptr_t queue) {
    const SerialQueue *found = find_serial_queue(queue);
    if (found == nullptr)
        return -1;
    return static_cast<int>(std::ranges::find(serial_sets, &found->set) - serial_sets);
}

bool twophase_internal_serial_start(unsigned queue, pthread_t *thread) {
    SerialQueue &found = current_queue(queue);
    return found.set.start(found, thread);
}

void twophase_internal_serial_call(twophase_head *head, void (*fn)(twophase_head *), unsigned queue,
                                   bool may_be_freed) {
    call_serially(*reinterpret_cast<Head *>(head), fn, serial_queue_at(queue), may_be_freed);
}

bool twophase_internal_serial_defer(unsigned set, void (*fn)(void *), void *argument) {
    return defer_serially(*serial_sets[set], fn, argument);
}

void twophase_internal_serial_barrier(unsigned queue) {
    const SerialQueue &found = current_queue(queue);
    serial_barrier(found.set, found.role == SerialQueue::Role::defer);
}

void twophase_internal_serial_lock_forks() {
    ensure_reset_if_forked();
    lock_forks();
}

void twophase_internal_serial_unlock_forks() {
    unlock_forks();
}

void twophase_internal_serial_pause(unsigned set) {
    pause_serial_set(current_set(set));
}

void twophase_internal_serial_resume(unsigned set, bool is_child) {
    const os::KeepErrno keep;
    resume_serial_set(current_set(set), is_child);
}

unsigned twophase_internal_serial_pauses(unsigned set) {
    const SerialSet &found = current_set(set);
    return has_fork_lock() ? found.pauses : 0;
}

void twophase_internal_log_error(const char *caller, const char *cause) {
    log_regardless(LogLevel::error, Line() << caller << ": " << cause);
}
