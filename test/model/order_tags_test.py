"""The lint of order tags accepts a sound pair, and names each kind of fault."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "scripts/checks/order_tags.py"
SOUND = """
// order: flag-set pairs with
// flag-read. Else the data is missed.
flag.store(true, release);

/* Some prose first.
 * order: flag-read pairs with flag-set. Else the data
 * is missed. */
__atomic_load_n(&flag, __ATOMIC_ACQUIRE);

log("(acquire) in a string"); // and full_fence() in a comment
"""


class OrderTags(unittest.TestCase):
    def lint(self, text):
        with tempfile.TemporaryDirectory() as root:
            (Path(root) / "src").mkdir()
            (Path(root) / "src/flag.cpp").write_text(text)
            return subprocess.run([sys.executable, SCRIPT, root], capture_output=True, text=True)

    def test_sound_pair(self):
        run = self.lint(SOUND)
        self.assertEqual((run.returncode, run.stdout), (0, "2 order tags, all paired\n"))

    def test_faults(self):
        for text, message in [
            (SOUND + "full_fence();\n", "flag.cpp:12: this ordering site has no"),
            (SOUND + "x.load(std::memory_order_seq_cst);\n", "this ordering site has no"),
            (SOUND.replace("// flag-read", "// flag-seen"), "flag-seen, which is nowhere"),
            (SOUND.replace("with flag-set", "with caller"), "does not name flag-set back"),
            (SOUND.replace(" Else the data is missed.", ""), "expected 'order: TAG"),
            (SOUND.replace("release", "relaxed"), "flag-set stands above no acquire"),
        ]:
            with self.subTest(message):
                run = self.lint(text)
                self.assertEqual(run.returncode, 1)
                self.assertIn(message, run.stdout)


if __name__ == "__main__":
    unittest.main()
