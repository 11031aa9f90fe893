// Each returns the exit status, or throws an Error.
#pragma once

#include "layer.hpp"

namespace twophase::command {

inline constexpr int status_cannot_switch = 1, status_error = 2;
// As env(1) has them, apart from the statuses that commands usually give.
inline constexpr int status_exec_failed = 125, status_cannot_run = 126, status_not_found = 127;

int check(const Layer &layer, const Strings &binaries);
int exec(const Layer &layer, Strings command);
// The compiler runs the command under a linker's name.
int wrap_linker(const Layer &layer, const std::string &linker, const Strings &arguments);

// What `check` would print if the program is known to be unable to switch, and else nothing.
std::string refusal_of(const Layer &layer, const std::string &program);

void complain(const std::string &message);

} // namespace twophase::command
