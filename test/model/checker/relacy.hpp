// Relacy without <relacy/relacy.hpp>, whose macros take over new, free and memory_order_*.
#pragma once

#include <relacy/context.hpp>

#include <relacy/atomic.hpp>
#include <relacy/context_base_impl.hpp>
#include <relacy/var.hpp>

#include <relacy/stdlib/condition_variable.hpp>
#include <relacy/stdlib/event.hpp>
#include <relacy/stdlib/mutex.hpp>

namespace model {

// That an execution may start, the library's helpers included.
inline constexpr int most_threads = 8;

} // namespace model
