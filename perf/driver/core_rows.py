"""The rows of the core API. The workloads are in perf/loops/, the programs in perf/sides/."""

from dataclasses import replace

from driver.row import Row

MEMB, QSBR, MB, CK = "liburcu-memb", "liburcu-qsbr", "liburcu-mb", "ck_epoch"
FENCED = "TWOPHASE_MEMBARRIER=off twophase"
GUARD = "our default guard"
ROUND_TRIP = "floor round_trip"
CROWDED = "synchronize readers=16 cpus=2 seconds=0.2 pause_ms=40"
BURST = "synchronize readers=16 cpus=2 seconds=0.1"
REPLACE = "replace count=1e6 apart=1"
CONTENDED = "replace count=5e5"
BARE_REPLACE = "floor replace count=1e6 readers=0"
BARE_MIXED = "floor mixed f=0"
DELAY = "delay seconds=0.12"


def call_rcu(workload: str) -> list[str]:
    return [f"urcu_memb {workload}", f"urcu_memb {workload} per_cpu=1"]


def read(name: str, work: str, ours: str, peer: str, theirs: str,
         target: float | None = None) -> Row:
    return Row(name, work, f"{ours} read", peer, [f"{theirs} read"], target, "floor read",
               counted=True)


def wait(name: str, work: str, workload: str, target: float | None = None,
         floor: str | None = None) -> Row:
    return Row(name, work, f"twophase {workload}", MEMB, [f"urcu_memb {workload}"], target, floor)


def first(metric: str, work: str) -> Row:
    return Row(f"first-{metric}", work, "twophase first", MEMB, ["urcu_memb first"],
               metric=f"{metric}_ns")


SYNC = wait("sync", "synchronize, one busy reader", "synchronize", 0.05, ROUND_TRIP)
DEFER = Row("defer", "replace and free deferred", f"twophase {REPLACE}", "call_rcu",
            call_rcu(REPLACE), 0.2, BARE_REPLACE, allocates=True)
SHARED = Row("defer-shared", "replace the very object that the reader reads",
             f"twophase {CONTENDED}", "call_rcu", call_rcu(CONTENDED), allocates=True)

TARGETS = [
    read("read", "lock, dereference, unlock", "twophase", MEMB, "urcu_memb", 0.85),
    read("read-online", "read plus quiescent report", "twophase_online", QSBR, "urcu_qsbr", 1.1),
    SYNC,
    Row("sync-online", "synchronize, one busy online reader", "twophase_online synchronize", QSBR,
        ["urcu_qsbr synchronize"], 1.0, ROUND_TRIP),
    Row("sync-idle", "synchronize, 1,000 idle threads", "twophase synchronize_idle", CK,
        ["ck_epoch synchronize_idle"], 0.05),
    wait("sync-crowded", "synchronize, 16 busy readers on 2 CPUs", CROWDED, 0.5),
    DEFER,
    replace(DEFER, name="defer-ck", peer=CK, theirs=[f"ck_epoch {REPLACE}"], target=0.8,
            jemalloc_target=0.9),
    replace(DEFER, name="defer-memory", work="peak memory of deferred frees", metric="peak_kib",
            target=1.0),
    replace(DEFER, name="call", work="replace and free by twophase_call",
            ours=f"twophase_call {REPLACE}", target=0.8),
    Row("delay", "from a lone call to its callback", f"twophase {DELAY}", "call_rcu",
        [f"urcu_memb {DELAY}", f"urcu_memb {DELAY} polling=1"], 0.02, f"floor {DELAY}"),
    Row("mixed-10", "2 threads, 4,096 slots, 10% updates", "twophase mixed f=0.1", CK,
        ["ck_epoch mixed f=0.1"], 0.85, BARE_MIXED, allocates=True),
    Row("mixed-0.1", "2 threads, 4,096 slots, 0.1% updates", "twophase mixed f=0.001", MEMB,
        call_rcu("mixed f=0.001"), 0.9, BARE_MIXED, allocates=True),
]

MORE = [
    read("read-plugin", "read inside a shared library", "twophase_shared", MEMB,
         "urcu_memb_shared"),
    read("read-fenced", "read without membarrier", FENCED, MB, "urcu_mb"),
    Row("sync-fenced", "synchronize without membarrier, one busy reader", f"{FENCED} synchronize",
        MB, ["urcu_mb synchronize"], floor=ROUND_TRIP),
    replace(SYNC, name="sync-ck", peer=CK, theirs=["ck_epoch synchronize"], target=None),
    wait("sync-burst", "synchronize back to back, 16 busy readers on 2 CPUs", BURST),
    wait("sync-bystander", "synchronize beside a running thread that never reads",
         "synchronize_bystander"),
    wait("sync-ex-reader", "synchronize beside a running thread that read once",
         "synchronize_bystander has_read=1"),
    SHARED,
    replace(SHARED, name="defer-shared-ck", peer=CK, theirs=[f"ck_epoch {CONTENDED}"]),
    replace(DEFER, name="defer-memory-ck", work="peak memory of deferred frees", peer=CK,
            theirs=[f"ck_epoch {REPLACE}"], metric="peak_kib", target=None),
    replace(SYNC, name="reader-sync", work="a read, beside synchronize back to back",
            metric="reader_ns", target=None, floor=None),
    replace(wait("reader-burst", "a read, beside synchronize with 16 readers on 2 CPUs", BURST),
            metric="reader_ns"),
    replace(DEFER, name="reader-defer", work="a read, beside deferred frees back to back",
            metric="reader_ns", target=None, floor=None, allocates=False),
    replace(SHARED, name="reader-shared", work="a read, while its object is replaced back to back",
            metric="reader_ns", allocates=False),
    first("read", "a process's first read"),
    first("synchronize", "a process's first synchronize"),
    first("call", "a process's first twophase_call"),
]

READERS = [replace(row, group="readers") for row in (
    read("read-domain", "a guard in a created domain", "twophase_domain", GUARD, "twophase", 2.0),
    read("read-lease", "a lease", "twophase_lease", GUARD, "twophase", 8.0),
    read("read-fenced-ck", "a guard without membarrier", FENCED, CK, "ck_epoch", 1.2),
    read("read-bp", "a rebuilt liburcu bp reader", "twophase_bp", "liburcu-bp", "urcu_bp", 1.2))]

QUIET = [Row(f"{name}-{label}", f"{work}, at {rate:,} frees a second",
             f"twophase steady rate={rate} seconds=0.5", "call_rcu",
             [f"urcu_memb steady rate={rate} seconds=0.5"], 2.0, metric=metric, group="quiet")
         for name, work, metric in (("interrupts", "interrupts on a bystander", "interrupts_hz"),
                                    ("helper-time", "helpers' CPU time a second", "helper_ns"),
                                    ("wake-ups", "helpers' wake-ups", "wakeups_hz"))
         for label, rate in (("100", 100), ("10k", 10_000), ("1M", 1_000_000))]

ROWS = [replace(row, group="targets") for row in TARGETS] + MORE + READERS + QUIET
