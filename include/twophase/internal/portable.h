/* Spellings that draw no warning in C or in C++. No name in this file is for direct use. */
#ifndef TWOPHASE_INTERNAL_PORTABLE_H
#define TWOPHASE_INTERNAL_PORTABLE_H

#include <stddef.h>

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#ifdef __cplusplus
#define TWOPHASE_INTERNAL_NULL nullptr
#define TWOPHASE_INTERNAL_CONVERT(type, value) static_cast<type>(value)
#define TWOPHASE_INTERNAL_REINTERPRET(type, value) reinterpret_cast<type>(value)
#else
#define TWOPHASE_INTERNAL_NULL NULL
#define TWOPHASE_INTERNAL_CONVERT(type, value) ((type)(value))
#define TWOPHASE_INTERNAL_REINTERPRET(type, value) ((type)(value))
#endif
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
