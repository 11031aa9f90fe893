/* A UDP server on loopback that reloads its settings on SIGHUP. Its event loops are online, so they
 * read the settings with no marking at all. The control loop never waits for them: a callback
 * tells it through an eventfd when the old settings are out of use. */
#include "expect.h"

#include <twophase/twophase.h>

#include <arpa/inet.h>
#include <pthread.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <unistd.h>

enum { LOOPS = 2, RELOADS = 20 };

struct settings {
    struct twophase_head head; /* first, so that the callback can cast */
    int version;
};

static struct settings *settings;
static int server, stop_event, released_event;

static int watch(int first, int second) {
    const int epoll = epoll_create1(0), fds[] = {first, second};
    for (int i = 0; i < 2; i++) {
        struct epoll_event event = {.events = EPOLLIN, .data.fd = fds[i]};
        EXPECT(epoll_ctl(epoll, EPOLL_CTL_ADD, fds[i], &event) == 0);
    }
    return epoll;
}

static int next_ready(int epoll, int timeout) {
    struct epoll_event event;
    return epoll_wait(epoll, &event, 1, timeout) == 1 ? event.data.fd : -1;
}

static void answer(void) {
    struct sockaddr_in from;
    socklen_t size = sizeof from;
    char request;
    if (recvfrom(server, &request, 1, MSG_DONTWAIT, (struct sockaddr *)&from, &size) != 1)
        return; /* the other loop took it */
    const struct settings *now = twophase_dereference(settings);
    sendto(server, &now->version, sizeof now->version, 0, (struct sockaddr *)&from, size);
}

static void *event_loop(void *unused) {
    const int epoll = watch(server, stop_event);
    twophase_thread_online();
    for (int ready = -1; ready != stop_event; twophase_quiescent()) {
        ready = next_ready(epoll, 0);
        if (ready < 0) {
            twophase_thread_offline(); /* a sleeping online thread would stall grace periods */
            ready = next_ready(epoll, -1);
            twophase_thread_online();
        }
        if (ready == server)
            answer();
    }
    twophase_thread_offline();
    close(epoll);
    return unused;
}

static void release(struct twophase_head *head) {
    free(head);
    eventfd_write(released_event, 1);
}

static void load_settings(int version) {
    struct settings *fresh = malloc(sizeof *fresh);
    EXPECT(fresh != NULL);
    fresh->version = version;
    struct settings *old = twophase_exchange_pointer(settings, fresh);
    if (old != NULL)
        twophase_call(&old->head, release);
}

/* Gives a client socket that is connected to the server. */
static int open_sockets(void) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof address;
    server = socket(AF_INET, SOCK_DGRAM, 0);
    const int client = socket(AF_INET, SOCK_DGRAM, 0);
    EXPECT(bind(server, (struct sockaddr *)&address, size) == 0);
    EXPECT(getsockname(server, (struct sockaddr *)&address, &size) == 0);
    EXPECT(connect(client, (struct sockaddr *)&address, size) == 0);
    return client;
}

static int ask(int client) {
    int version;
    EXPECT(send(client, "?", 1, 0) == 1);
    EXPECT(recv(client, &version, sizeof version, 0) == sizeof version);
    return version;
}

int main(void) {
    sigset_t hangup;
    sigemptyset(&hangup);
    sigaddset(&hangup, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &hangup, NULL);
    const int signals = signalfd(-1, &hangup, 0), client = open_sockets();
    stop_event = eventfd(0, 0);
    released_event = eventfd(0, 0);
    const int control = watch(signals, released_event);

    int version = 0, released = 0;
    load_settings(version);
    pthread_t loops[LOOPS];
    for (int i = 0; i < LOOPS; i++)
        EXPECT(pthread_create(&loops[i], NULL, event_loop, NULL) == 0);

    kill(getpid(), SIGHUP); /* this program is also its own operator and client */
    while (released < RELOADS) {
        const int ready = next_ready(control, -1);
        struct signalfd_siginfo delivered;
        eventfd_t count;
        if (ready == signals && read(signals, &delivered, sizeof delivered) > 0) {
            load_settings(++version);
            EXPECT(ask(client) == version);
        } else if (ready == released_event && eventfd_read(released_event, &count) == 0) {
            released += (int)count;
            EXPECT(released == version && ask(client) == version);
            if (released < RELOADS)
                kill(getpid(), SIGHUP);
        }
    }

    eventfd_write(stop_event, 1);
    for (int i = 0; i < LOOPS; i++)
        pthread_join(loops[i], NULL);
    free(settings);
    printf("%d reloads, and the old settings released after each\n", released);
}
