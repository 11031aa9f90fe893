// rcu.hpp when twophase_retire has no memory: nothing is freed early, and nothing is lost.
#include <twophase/twophase.h>

#include <cerrno>

#define twophase_retire(object, destroy, bytes) ((void)(object), (void)(destroy), ENOMEM)
#include <twophase/rcu.hpp>

namespace {

int freed = 0;

struct plain : twophase::rcu_obj_base<plain> {
    static void *operator new(std::size_t bytes) { return ::operator new(bytes); }
    static void operator delete(void *object) {
        ++freed;
        ::operator delete(object);
    }
};

bool retires_anyway() {
    auto *object = new plain;
    try {
        twophase::rcu_retire(object);
        return false;
    } catch (const std::bad_alloc &) {
        object->retire();
    }
    twophase_barrier();
    return freed == 1;
}

} // namespace

int main() {
    const bool passed = retires_anyway();
    twophase_barrier();
    return passed ? 0 : 1;
}
