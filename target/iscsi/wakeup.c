/* Wakes the loop through an eventfd. See wakeup.h. */
#include "target/iscsi/wakeup.h"

#include <sched.h>
#include <sys/eventfd.h>
#include <unistd.h>

/* Long enough for a small commit on a fast disk. */
#define POLL_MICROSECONDS 400U

/* The count is cleared before the work is taken, so that a later send wakes the loop again. */
static void on_readable(uv_poll_t *poll, int status, int events)
{
    (void)status, (void)events;
    struct wakeup *wakeup = (struct wakeup *)poll;
    eventfd_t count;
    eventfd_read(wakeup->event_fd, &count);
    polling_succeed(&wakeup->polling);
    uv_idle_stop(&wakeup->idle);
    wakeup->on_wake(wakeup->context);
}

bool wakeup_init(struct wakeup *wakeup, uv_loop_t *loop, void (*on_wake)(void *context),
                 void *context)
{
    *wakeup = (struct wakeup){
        .event_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), .on_wake = on_wake, .context = context};
    if (wakeup->event_fd < 0)
        return false;
    if (uv_poll_init(loop, &wakeup->poll, wakeup->event_fd) != 0) {
        close(wakeup->event_fd);
        return false;
    }
    uv_idle_init(loop, &wakeup->idle);
    wakeup->idle.data = wakeup;
    uv_poll_start(&wakeup->poll, UV_READABLE, on_readable);
    return true;
}

static void on_idle(uv_idle_t *idle)
{
    struct wakeup *wakeup = idle->data;
    polling_pause(&wakeup->polling);
    if (!polling_is_on(&wakeup->polling))
        uv_idle_stop(idle);
}

void wakeup_expect(struct wakeup *wakeup)
{
    if (polling_is_on(&wakeup->polling))
        return;
    polling_start(&wakeup->polling, POLL_MICROSECONDS);
    if (polling_is_on(&wakeup->polling))
        uv_idle_start(&wakeup->idle, on_idle);
}

void wakeup_announce(struct wakeup *wakeup)
{
    wakeup->senders++;
}

/* The write can fail only if the count is about to overflow, and then the loop wakes anyway. */
void wakeup_send(struct wakeup *wakeup)
{
    eventfd_write(wakeup->event_fd, 1);
    wakeup->senders--;
}

static void on_poll_closed(uv_handle_t *poll)
{
    struct wakeup *wakeup = (struct wakeup *)poll;
    while (wakeup->senders > 0)
        sched_yield();
    close(wakeup->event_fd);
    wakeup->on_closed(wakeup->context);
}

static void on_idle_closed(uv_handle_t *idle)
{
    uv_close((uv_handle_t *)&((struct wakeup *)idle->data)->poll, on_poll_closed);
}

void wakeup_close(struct wakeup *wakeup, void (*on_closed)(void *context))
{
    wakeup->on_closed = on_closed;
    uv_poll_stop(&wakeup->poll);
    uv_close((uv_handle_t *)&wakeup->idle, on_idle_closed);
}
