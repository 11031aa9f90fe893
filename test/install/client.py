"""Uses the library through ctypes, with no header. Argument: the library's path.

It is written for version 1.0, and must run against every later 1.x unchanged.
"""

import ctypes
import errno
import sys
from concurrent.futures import ThreadPoolExecutor

library = ctypes.CDLL(sys.argv[1])
Callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
Head = ctypes.c_void_p * 2


class Stats(ctypes.Structure):
    """Only the first fields, as an older program would have them."""
    _fields_ = [("size", ctypes.c_size_t)] + [
        (name, ctypes.c_uint64)
        for name in ("grace_periods", "forced_periods", "stalls", "queued", "completed")]


library.twophase_version.restype = ctypes.c_char_p
library.twophase_read_held.restype = ctypes.c_bool
library.twophase_synchronize_timeout.argtypes = [ctypes.c_uint64]

head = Head()
called = []
callback = Callback(called.append)

library.twophase_read_lock()
assert library.twophase_read_held()
library.twophase_call(head, callback)
with ThreadPoolExecutor() as updater:
    assert updater.submit(library.twophase_synchronize_timeout, 10**6).result() == errno.ETIMEDOUT
assert not called
library.twophase_read_unlock()
assert not library.twophase_read_held()

library.twophase_barrier()
assert called == [ctypes.addressof(head)]

stats = Stats(size=ctypes.sizeof(Stats))
assert library.twophase_stats(ctypes.byref(stats)) == 0
assert stats.size == ctypes.sizeof(Stats) and stats.grace_periods > 0
assert (stats.queued, stats.completed) == (1, 1)
print("ran on", library.twophase_version().decode())
