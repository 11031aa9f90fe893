/* A fiber ends a section, moves to another thread and begins one there, all in one function. A
 * compiler would keep the address of a thread-local word across the move. */
#include <pthread.h>
#include <stdio.h>
#include <twophase/twophase.h>
#include <ucontext.h>

static ucontext_t fiber, scheduler;
static bool was_held_on_second_thread;

__attribute__((noinline)) static void pause_fiber(void) {
    swapcontext(&fiber, &scheduler);
}

static void read_twice(void) {
    twophase_read_lock();
    twophase_read_unlock();
    pause_fiber();
    twophase_read_lock();
    pause_fiber();
    twophase_read_unlock();
    pause_fiber();
}

static void *resume_to_the_end(void *unused) {
    swapcontext(&scheduler, &fiber);
    was_held_on_second_thread = twophase_read_held();
    swapcontext(&scheduler, &fiber);
    return unused;
}

int main(void) {
    static char stack[1 << 18];
    getcontext(&fiber);
    fiber.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    makecontext(&fiber, read_twice, 0);
    swapcontext(&scheduler, &fiber);
    pthread_t second;
    if (pthread_create(&second, NULL, resume_to_the_end, NULL) != 0)
        return 2;
    pthread_join(second, NULL);
    if (!was_held_on_second_thread)
        puts("the second section was counted on the first thread");
    return was_held_on_second_thread ? 0 : 1;
}
