/* liburcu's memory barriers. Each of them is a full one here. */
#ifndef TWOPHASE_URCU_ARCH_H
#define TWOPHASE_URCU_ARCH_H

#include <urcu/compiler.h>
#include <urcu/config.h>

#define CAA_CACHE_LINE_SIZE 128

/* order: urcu-atomics pairs with caller. Else a program loses an order that liburcu gave it. */
#define cmm_mb() __sync_synchronize()
#define cmm_rmb cmm_mb
#define cmm_wmb cmm_mb
#define cmm_smp_mb cmm_mb
#define cmm_smp_rmb cmm_mb
#define cmm_smp_wmb cmm_mb
#define cmm_read_barrier_depends cmm_barrier
#define cmm_smp_read_barrier_depends cmm_barrier

#ifdef __x86_64__
#define caa_cpu_relax() __asm__ __volatile__("pause" ::: "memory")
#else
#define caa_cpu_relax cmm_barrier
#endif

#endif
