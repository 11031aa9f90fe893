"""Builds and runs the README's examples. Arguments: source root, library folder, C++ command."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

root, library, *compiler = sys.argv[1:]
readme = Path(root, "README.md").read_text()

MAINS = {
    "c": """int main(void) {
        int before = get_limit();
        for (int value = 1; value <= 2; value++) {
            int *fresh = malloc(sizeof *fresh);
            *fresh = value;
            set_limit(fresh);
            if (get_limit() != value)
                return 1;
        }
        return before;
    }""",
    "cpp": """int main() {
        const std::string before = address();
        move_to(8080);
        return before == "localhost:80" && address() == "localhost:8080" ? 0 : 1;
    }""",
}

with tempfile.TemporaryDirectory() as folder:
    for language, main in MAINS.items():
        (example,) = re.findall(rf"```{language}\n(.*?)```", readme, re.DOTALL)
        dialect = ["-x", "c", "-std=c99"] if language == "c" else ["-x", "c++", "-std=c++17"]
        subprocess.run(
            [*compiler, *dialect, "-Wall", "-Wextra", "-Werror", "-", "-o", f"{folder}/example",
             f"-I{root}/include", f"-I{root}/wrappers/cpp", f"-L{library}", "-ltwophase",
             f"-Wl,-rpath,{library}"], input=example + main, text=True, check=True)
        subprocess.run([f"{folder}/example"], check=True)
        if language == "cpp" and shutil.which("valgrind"):
            subprocess.run(["valgrind", "--quiet", "--leak-check=full", "--error-exitcode=1",
                            f"{folder}/example"], check=True)
