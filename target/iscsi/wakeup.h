/*
 * Lets other threads wake the loop. It stands in for uv_async_t on the path of every command:
 * before libuv 1.45 the woken loop spins until uv_async_send has returned, and it has often taken
 * that very thread's processor.
 *
 * The caller owns the struct. Any thread may announce and send, and only the loop's does the rest.
 */
#pragma once

#include "target/polling.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <uv.h>

struct wakeup {
    uv_poll_t poll; /* Must be first: libuv's callbacks cast the handle to the wakeup. */
    uv_idle_t idle; /* Keeps the loop from sleeping while it polls. */
    struct polling polling;
    int event_fd;
    atomic_uint senders;
    void (*on_wake)(void *context);
    void (*on_closed)(void *context);
    void *context;
};

/* One call of `on_wake` may answer several sends. False if the system lacks the resources. */
bool wakeup_init(struct wakeup *wakeup, uv_loop_t *loop, void (*on_wake)(void *context),
                 void *context);

/* Says that a send may come very soon. The loop then polls for a moment instead of sleeping, and
 * goes on with its other work meanwhile. */
void wakeup_expect(struct wakeup *wakeup);

/* Promises one wakeup_send, and keeps the wakeup from closing until then. So a thread can announce
 * under a lock and send outside it, and the woken loop does not find the lock taken. */
void wakeup_announce(struct wakeup *wakeup);
void wakeup_send(struct wakeup *wakeup);

/* `on_closed` runs later on the loop, and may free the struct. */
void wakeup_close(struct wakeup *wakeup, void (*on_closed)(void *context));
