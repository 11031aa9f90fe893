// usage: checker SUBJECT EXECUTIONS [SCENARIO...]
//
// Exits with 1 if a scenario fails, and with 2 if it could not be judged. MODEL_TRACE sets how many
// of a failed execution's last steps are printed.
#include "checker/image.hpp"
#include "checker/threads.hpp"
#include "checker/trace.hpp"

#include <algorithm>
#include <cinttypes>
#include <cstdio>
#include <cstdlib>
#include <cstring>

namespace {

using namespace model;

int check(const Scenario &scenario, uint64_t executions) {
    const Verdict verdict = explore(scenario, executions);
    if (verdict.failure != nullptr) {
        const char *steps = std::getenv("MODEL_TRACE");
        trace::print(steps != nullptr ? std::strtoul(steps, nullptr, 10) : 200);
        std::printf("%s: execution %" PRIu64 " fails: %s\n", scenario.name, verdict.executions,
                    verdict.failure);
        return 1;
    }
    std::printf("%s: %" PRIu64 " executions, of which %" PRIu64 " reach the case\n", scenario.name,
                verdict.executions, verdict.witnesses);
    return verdict.witnesses == 0 ? 2 : 0;
}

int check(const char *name, uint64_t executions) {
    for (const Scenario *each = image::subject().scenarios; each->name != nullptr; ++each)
        if (std::strcmp(each->name, name) == 0)
            return check(*each, executions);
    std::fprintf(stderr, "there is no scenario named '%s'\n", name);
    return 2;
}

} // namespace

int main(int count, char **arguments) {
    const long long executions = count >= 3 ? std::atoll(arguments[2]) : 0;
    if (executions <= 0) {
        std::fputs("usage: checker SUBJECT EXECUTIONS [SCENARIO...]\n", stderr);
        return 2;
    }
    std::setvbuf(stdout, nullptr, _IOLBF, 0);
    image::load(arguments[1]);
    int worst = 0;
    for (int index = 3; index < count; ++index)
        worst = std::max(worst, check(arguments[index], executions));
    for (const Scenario *each = image::subject().scenarios; count == 3 && each->name != nullptr;
         ++each)
        worst = std::max(worst, check(*each, executions));
    return worst;
}
