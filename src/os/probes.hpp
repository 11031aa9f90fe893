// USDT probes of the provider "twophase". Each is one no-op instruction until a tracer attaches.
#pragma once

#if __has_include(<sys/sdt.h>) && !defined(TWOPHASE_SEAM)
#include <sys/sdt.h>
#define TWOPHASE_PROBE(name, first, second) DTRACE_PROBE2(twophase, name, first, second)
#else
#define TWOPHASE_PROBE(name, first, second) ((void)(first), (void)(second))
#endif
