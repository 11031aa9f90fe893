"""Runs Debian's unmodified knotd on loopback: dnsperf queries it while its zone is reloaded.

usage: knot.py check DROP-IN-FOLDER            one short run on libtwophase
       knot.py compare DROP-IN-FOLDER PAIRS    runs on liburcu and on libtwophase in turn

Every run must lose no query, serve each serial once its reload returns, and stop cleanly.
"""

import os
import re
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

ADDRESS = "127.0.0.1"
ZONE = "example.test."
HOSTS = 1000
PATIENCE = 60  # seconds; only a fault uses them up
SKIPPED = 77
TOOLS = {name: shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")
         for name in ("knotd", "knotc", "kdig", "dnsperf")}


def free_port():
    """A port that is free for both UDP and TCP."""
    for _ in range(100):
        with socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
            tcp.bind((ADDRESS, 0))
            try:
                udp.bind(tcp.getsockname())
            except OSError:
                continue
            return str(tcp.getsockname()[1])
    raise AssertionError("no free port")


@contextmanager
def running(command, **options):
    process = subprocess.Popen(command, stderr=subprocess.STDOUT, text=True, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


class Server:
    """The files of one knotd, and the clients that talk to it."""

    def __init__(self, folder):
        self.folder = folder
        self.port = free_port()
        self.serial = 0
        self.configuration = folder / "knot.conf"
        self.configuration.write_text(f"""\
server:
  rundir: {folder}
  listen: {ADDRESS}@{self.port}
  udp-workers: 2
  tcp-workers: 1
  background-workers: 1
control:
  timeout: 0
log:
  - target: stderr
    any: warning
database:
  storage: {folder}
zone:
  - domain: {ZONE}
    file: {folder}/zone
    journal-content: none
    zonefile-sync: -1
""")
        (folder / "queries").write_text("".join(f"h{n}.{ZONE} A\n" for n in range(HOSTS)))
        self.write_next_zone()

    def write_next_zone(self):
        self.serial += 1
        (self.folder / "zone").write_text(
            f"$ORIGIN {ZONE}\n$TTL 60\n@ SOA h0 admin {self.serial} 60 60 60 60\n@ NS h0\n"
            + "".join(f"h{n} A 192.0.2.{(n + self.serial) % 256}\n" for n in range(HOSTS)))

    def control(self, *command):
        subprocess.run([TOOLS["knotc"], "-s", self.folder / "knot.sock", "-t", str(PATIENCE),
                        *command], check=True, stdout=subprocess.DEVNULL)

    def served_serial(self):
        answer = subprocess.run(
            [TOOLS["kdig"], f"@{ADDRESS}", "-p", self.port, "+short", "+tcp", "+retry=0",
             f"+timeout={PATIENCE}", ZONE, "SOA"], capture_output=True, text=True).stdout.split()
        return int(answer[2]) if answer else None

    def reload(self):
        """Gives the seconds that knotc took."""
        self.write_next_zone()
        began = time.perf_counter()
        self.control("--blocking", "zone-reload", ZONE)
        seconds = time.perf_counter() - began
        assert self.served_serial() == self.serial
        return seconds

    def load_command(self, seconds):
        # So few queries are in flight that no socket buffer can overflow.
        return [TOOLS["dnsperf"], "-s", ADDRESS, "-p", self.port, "-a", ADDRESS,
                "-d", self.folder / "queries", "-c", "4", "-q", "32", "-t", str(PATIENCE),
                "-l", str(seconds)]


def reload_under_load(server, reloads, seconds):
    """Gives the queries a second, and the median seconds of a reload."""
    rates, times = [], []
    # dnsperf always runs to its end: interrupted, it would not count a missing answer as lost.
    while len(times) < reloads:
        with running(server.load_command(seconds), stdout=subprocess.PIPE) as load:
            while load.poll() is None:
                times.append(server.reload())
            report = load.stdout.read()
        sent = re.search(r"Queries sent: +([1-9]\d*)", report)
        assert load.returncode == 0 and sent and f"NOERROR {sent[1]} " in report, report
        rates.append(float(re.search(r"Queries per second: +(\S+)", report)[1]))
    return statistics.mean(rates), statistics.median(times)


def trial(drop_ins, reloads, seconds):
    environment = dict(os.environ, LD_LIBRARY_PATH=drop_ins or "")
    with tempfile.TemporaryDirectory(prefix="knot", dir="/tmp") as folder:
        server = Server(Path(folder))
        with running([TOOLS["knotd"], "-c", server.configuration], env=environment,
                     stdout=subprocess.PIPE) as knotd:
            deadline = time.monotonic() + PATIENCE
            while not (server.folder / "knot.sock").exists() or server.served_serial() != 1:
                assert knotd.poll() is None, knotd.stdout.read()
                assert time.monotonic() < deadline, "knotd did not start"
                time.sleep(0.01)
            mapped = Path(f"/proc/{knotd.pid}/maps").read_text()
            assert ("/libtwophase.so" in mapped) == bool(drop_ins), mapped
            assert len(set(re.findall(r"\S*/liburcu\.so\S*", mapped))) == 1, mapped

            figures = reload_under_load(server, reloads, seconds)
            assert server.served_serial() == server.serial
            server.control("stop")
            log = knotd.communicate(timeout=PATIENCE)[0]
            assert knotd.returncode == 0 and not re.search("error|twophase", log), log
    return figures


def compare(drop_ins, pairs):
    runs = {"liburcu": [], "libtwophase": []}
    for pair in range(int(pairs)):
        for name in sorted(runs, reverse=pair % 2 == 1):
            runs[name].append(trial(drop_ins if name == "libtwophase" else None, 10, 1))
    print(f"Median (least to most) of {pairs} runs each")
    for name, figures in runs.items():
        rates = sorted(rate for rate, _ in figures)
        times = sorted(seconds * 1000 for _, seconds in figures)
        print(f"{name:12} {statistics.median(rates):,.0f} queries/s"
              f" ({rates[0]:,.0f} to {rates[-1]:,.0f});"
              f" reload {statistics.median(times):.2f} ms ({times[0]:.2f} to {times[-1]:.2f})")
    # Neighbouring runs share the machine's changes of speed.
    for column, figure in enumerate(("query rate", "reload time")):
        ratios = sorted(ours[column] / theirs[column]
                        for ours, theirs in zip(runs["libtwophase"], runs["liburcu"]))
        print(f"{figure}, libtwophase / liburcu in each pair: {statistics.median(ratios):.2f}"
              f" ({ratios[0]:.2f} to {ratios[-1]:.2f})")


def check(drop_ins):
    trial(drop_ins, 30, 1)


if __name__ == "__main__":
    if not all(TOOLS.values()):
        print("needs Debian's knot, knot-dnsutils and dnsperf")
        sys.exit(SKIPPED)
    {"check": check, "compare": compare}[sys.argv[1]](os.path.abspath(sys.argv[2]), *sys.argv[3:])
