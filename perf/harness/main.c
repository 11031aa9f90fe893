/* Apart from the rest, so that a side can also be built into a shared library. */
#include "harness/bench.h"

int main(int argc, char **argv) {
    return bench_main(argc, argv);
}
