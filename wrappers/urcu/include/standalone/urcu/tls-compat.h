/* liburcu's spelling of thread-local variables. */
#ifndef TWOPHASE_URCU_TLS_COMPAT_H
#define TWOPHASE_URCU_TLS_COMPAT_H

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define DECLARE_URCU_TLS(type, name) __thread type name
#define DEFINE_URCU_TLS DECLARE_URCU_TLS
#define DEFINE_URCU_TLS_INIT(type, name, value) __thread type name = (value)
#define URCU_TLS(name) (name)
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
