// What steps 4 and 5 share: a client on a pipe, which reads only when it is told to.
#pragma once

#include <cstdio>
#include <cstdlib>
#include <pthread.h>
#include <string>
#include <thread>
#include <unistd.h>

// More than a pipe takes, so sending it blocks until the client reads.
inline std::string large_page(char letter) {
    return std::string(4'000'000, letter);
}

inline void send_all(int socket, const std::string &text) {
    for (std::size_t sent = 0; sent < text.size();) {
        const ssize_t count = write(socket, text.data() + sent, text.size() - sent);
        if (count < 0)
            return std::perror("write");
        sent += static_cast<std::size_t>(count);
    }
}

class slow_client {
public:
    // Calls `serve` on a thread named "sender", and returns once that has begun to send.
    slow_client(void (*serve)(int socket, const std::string &path), const std::string &path) {
        if (pipe(ends_) != 0) {
            std::perror("pipe");
            std::exit(1);
        }
        sender_ = std::thread([this, serve, path] {
            pthread_setname_np(pthread_self(), "sender");
            serve(ends_[1], path);
            close(ends_[1]);
        });
        read_some();
    }

    std::string read_the_rest() {
        while (read_some()) {
        }
        sender_.join();
        close(ends_[0]);
        return received_;
    }

private:
    bool read_some() {
        char part[4096];
        const ssize_t count = read(ends_[0], part, sizeof part);
        if (count > 0)
            received_.append(part, static_cast<std::size_t>(count));
        return count > 0;
    }

    int ends_[2] = {-1, -1};
    std::thread sender_;
    std::string received_;
};
