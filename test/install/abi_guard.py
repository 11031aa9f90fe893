"""Shows what the ABI guard lets through and what it stops.

Each case edits a copy of the real headers, or a small library built on them. The guard has two
parts: the comparison with a baseline, and the assertions of capi/frozen_layout.c.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
LIBRARY = """
#include <twophase/lock.h>
struct twophase_domain { int secret; };
uint64_t twophase_internal_generation[16];
int twophase_domain_stats(struct twophase_domain *domain, struct twophase_stats *stats) {
    return domain->secret + (int)stats->size;
}
void twophase_call(struct twophase_head *head, void (*fn)(struct twophase_head *)) { fn(head); }
void twophase_mcs_lock(struct twophase_mcs *lock) { lock->opaque[0] = 1; }
int twophase_init(void) { return 0; }
"""
INIT = "int twophase_init(void) { return 0; }"
LAST_FIELD = "uint64_t hazard_retired;"
GROWTH = (LAST_FIELD, LAST_FIELD + " uint64_t later;")

# What changes: the part that must stop it, and the edits.
CASES = {
    "a function is added": (None, (INIT, INIT + " void twophase_later(void) {}")),
    "a private type changes": (None, ("int secret;", "long more[3]; int secret;")),
    "the statistics grow at the end": (None, GROWTH),
    "a function is removed": ("baseline", (INIT, "")),
    "a parameter is added": ("baseline", ("twophase_init(void)", "twophase_init(int flags)")),
    "a lock grows": ("baseline", ("opaque[4]", "opaque[5]")),
    "the head grows": ("baseline", ("twophase_head *next;", "twophase_head *next, *prev;")),
    "the generation shrinks": ("baseline", ("generation[16]", "generation[8]")),
    "the statistics grow in the middle": ("baseline", ("stalls; ", "early, stalls; ")),
    "growth hides a narrowed field": ("assertions", GROWTH, ("64_t stalls;", "32_t stalls;")),
    "the depth widens": ("assertions", ("MASK 0x7fffU", "MASK 0xffffU")),
    "a bucket loses a slot": ("assertions", ("HASH_SLOTS = 6", "HASH_SLOTS = 5")),
}


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def objections(folder, baseline, edits, *options):
    """What each part of the guard says against these edits."""
    headers = shutil.copytree(CHECKOUT / "include", folder / "include")
    source, library = folder / "library.c", folder / "library.so"
    source.write_text(LIBRARY)
    for old, new in edits:
        files = [file for file in (source, *headers.rglob("*.h")) if old in file.read_text()]
        assert files, f"no file has '{old}'"
        for file in files:
            file.write_text(file.read_text().replace(old, new))
    subprocess.run(["gcc", "-g", "-shared", "-fPIC", "-I", headers, source, "-o", library],
                   check=True)
    compared = run(sys.executable, CHECKOUT / "scripts/abi.py", "--headers", headers, *options,
                   library, baseline)
    asserted = run("gcc", "-fsyntax-only", "-I", headers, CHECKOUT / "capi/frozen_layout.c")
    assert (compared.returncode != 0) == ("breaks the ABI" in compared.stderr), compared
    assert (asserted.returncode != 0) == ("frozen: " in asserted.stderr), asserted
    return {part: result.stdout + result.stderr for part, result in
            (("baseline", compared), ("assertions", asserted)) if result.returncode != 0}


with tempfile.TemporaryDirectory() as scratch:
    baseline = Path(scratch) / "baseline.abi"
    assert not objections(Path(scratch) / "unchanged", baseline, [], "--update")
    assert scratch not in baseline.read_text()
    for name, (part, *edits) in CASES.items():
        found = objections(Path(scratch) / name, baseline, edits)
        assert part in found if part else not found, (name, found)
        print(f"{name}: {'stopped by the ' + ' and the '.join(found) if found else 'passes'}")
