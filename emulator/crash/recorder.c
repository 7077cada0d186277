/* Starts and stops a recording, and moves its events from the drive to the file. */
#include "emulator/crash/recorder.h"

#include "base/files.h"
#include "base/log.h"
#include "media/tape.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#define DATA_ROOM (8 * RECORDING_PIECE_SIZE)
#define EVENT_ROOM 4096U
/* A server that is killed loses at most about this much of its recording. */
#define COMMIT_NANOSECONDS 200000000L

void recorder_init(struct recorder *recorder, const char *drive_name)
{
    recorder->drive_name = drive_name;
    recorder->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    recorder->changed = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
}

/* The recorder's thread. */

static bool is_urgent(const struct recorder *recorder)
{
    return recorder->is_stopping || recorder->events_awaited > recorder->events_committed;
}

static bool has_batch(const struct recorder *recorder)
{
    return recorder->data_added - recorder->data_taken >= RECORDING_PIECE_SIZE ||
           recorder->events_added - recorder->events_taken >= EVENT_ROOM / 2;
}

/* Stores the data up to `end`, without the lock. No piece runs over the end of the ring. */
static bool store_data(struct recorder *recorder, uint64_t end, struct error *error)
{
    for (uint64_t at = recorder->data_taken; at < end;) {
        size_t size = (size_t)MIN(end - at, RECORDING_PIECE_SIZE - at % RECORDING_PIECE_SIZE);
        if (!recording_add_bytes(recorder->file, RECORDING_DATA, recorder->data + at % DATA_ROOM,
                                 size, error))
            return false;
        at += size;
    }
    return true;
}

/* Called with the lock, which it gives up meanwhile. Data is added before its event, so a commit
 * that takes all the data has that of every event. */
static void store(struct recorder *recorder, bool commits)
{
    uint64_t events_end = recorder->events_added, data_end = recorder->data_added;
    bool syncs = recorder->is_stopping;
    struct error error;
    if (!commits)
        data_end = MAX(recorder->data_taken, data_end - data_end % RECORDING_PIECE_SIZE);
    pthread_mutex_unlock(&recorder->lock);
    bool is_stored = store_data(recorder, data_end, &error);
    for (uint64_t at = recorder->events_taken; is_stored && at < events_end; at++)
        is_stored = recording_add_event(recorder->file, &recorder->events[at % EVENT_ROOM], &error);
    is_stored = is_stored && (!commits || recording_commit(recorder->file, syncs, &error));
    if (!is_stored) {
        error_prefix(&error, "the recording %s is cut short", recorder->path);
        log_line("%s: %s", recorder->drive_name, error.text);
    }
    pthread_mutex_lock(&recorder->lock);
    recorder->data_taken = data_end;
    recorder->events_taken = events_end;
    recorder->events_committed = commits ? events_end : recorder->events_committed;
    recorder->has_failed = !is_stored;
    if (!is_stored)
        recorder->failure = error;
    pthread_cond_broadcast(&recorder->changed);
}

static struct timespec next_commit_time(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    time.tv_nsec += COMMIT_NANOSECONDS;
    time.tv_sec += time.tv_nsec / 1000000000;
    time.tv_nsec %= 1000000000;
    return time;
}

static bool has_passed(struct timespec time)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec != time.tv_sec ? now.tv_sec > time.tv_sec : now.tv_nsec >= time.tv_nsec;
}

static void *run_thread(void *context)
{
    struct recorder *recorder = context;
    struct timespec due = next_commit_time();
    pthread_mutex_lock(&recorder->lock);
    while (!recorder->has_failed) {
        if (recorder->events_committed == recorder->events_added && !has_batch(recorder)) {
            if (recorder->is_stopping)
                break;
            pthread_cond_wait(&recorder->changed, &recorder->lock);
            due = next_commit_time();
        } else if (is_urgent(recorder) || has_passed(due)) {
            store(recorder, true);
            due = next_commit_time();
        } else if (has_batch(recorder)) {
            store(recorder, false);
        } else {
            pthread_cond_clockwait(&recorder->changed, &recorder->lock, CLOCK_MONOTONIC, &due);
        }
    }
    pthread_mutex_unlock(&recorder->lock);
    return NULL;
}

/* Adding events. The drive runs one command at a time, so only one thread adds at once. */

static void add_data(struct recorder *recorder, const uint8_t *data, size_t size)
{
    while (size > 0 && !recorder->has_failed) {
        size_t at = (size_t)(recorder->data_added % DATA_ROOM),
               room = (size_t)(DATA_ROOM - (recorder->data_added - recorder->data_taken)),
               part = MIN(size, MIN(room, DATA_ROOM - at));
        if (part == 0) {
            pthread_cond_broadcast(&recorder->changed);
            pthread_cond_wait(&recorder->changed, &recorder->lock);
            continue;
        }
        pthread_mutex_unlock(&recorder->lock);
        memcpy(recorder->data + at, data, part);
        pthread_mutex_lock(&recorder->lock);
        recorder->data_added += part;
        data += part;
        size -= part;
    }
}

/* Called with the lock. Wakes the thread only if it has a batch, or has to plan a commit. */
static void add_event(struct recorder *recorder, const struct recorded_event *event)
{
    while (recorder->events_added - recorder->events_taken == EVENT_ROOM && !recorder->has_failed)
        pthread_cond_wait(&recorder->changed, &recorder->lock);
    if (recorder->has_failed)
        return;
    bool was_idle = recorder->events_added == recorder->events_committed;
    recorder->events[recorder->events_added++ % EVENT_ROOM] = *event;
    if (was_idle || has_batch(recorder) || is_urgent(recorder))
        pthread_cond_broadcast(&recorder->changed);
}

bool recorder_has_room(struct recorder *recorder, size_t size)
{
    if (!recorder->is_on)
        return true;
    pthread_mutex_lock(&recorder->lock);
    bool has_room =
        recorder->has_failed || (recorder->data_added - recorder->data_taken + size <= DATA_ROOM &&
                                 recorder->events_added - recorder->events_taken < EVENT_ROOM);
    pthread_mutex_unlock(&recorder->lock);
    return has_room;
}

void recorder_write(struct recorder *recorder, const struct recorded_event *event, const void *data)
{
    if (!recorder->is_on)
        return;
    recorder->has_unflushed = event->kind != EVENT_FLUSH;
    pthread_mutex_lock(&recorder->lock);
    add_data(recorder, data, (size_t)event->count * event->block_size);
    add_event(recorder, event);
    pthread_mutex_unlock(&recorder->lock);
}

void recorder_flush(struct recorder *recorder)
{
    if (recorder->is_on && recorder->has_unflushed)
        recorder_write(recorder, &(struct recorded_event){.kind = EVENT_FLUSH}, NULL);
}

/* Adds a mark or the end, and waits for its commit. */
static bool add_text(struct recorder *recorder, enum event_kind kind, const char *text,
                     struct error *error)
{
    struct recorded_event event = {.kind = kind};
    snprintf(event.text, sizeof event.text, "%s", text);
    pthread_mutex_lock(&recorder->lock);
    add_event(recorder, &event);
    recorder->events_awaited = recorder->events_added;
    recorder->is_stopping = kind == EVENT_END;
    pthread_cond_broadcast(&recorder->changed);
    while (recorder->events_committed < recorder->events_awaited && !recorder->has_failed)
        pthread_cond_wait(&recorder->changed, &recorder->lock);
    bool is_added = !recorder->has_failed;
    if (!is_added)
        *error = recorder->failure;
    pthread_mutex_unlock(&recorder->lock);
    return is_added;
}

static bool check_is_on(const struct recorder *recorder, struct error *error)
{
    return recorder->is_on || FAIL(error, "the drive is not recording%s%s",
                                   recorder->ending.text[0] ? ": " : "", recorder->ending.text);
}

bool recorder_mark(struct recorder *recorder, const char *text, struct error *error)
{
    if (!text[0] || strlen(text) > RECORDING_TEXT_MAX)
        return FAIL(error, "a mark must have 1 to %u bytes", RECORDING_TEXT_MAX);
    return check_is_on(recorder, error) && add_text(recorder, EVENT_MARK, text, error);
}

/* Starting and stopping. */

static void release(struct recorder *recorder)
{
    recording_close(recorder->file);
    free(recorder->data);
    free(recorder->events);
    recorder->file = NULL;
    recorder->data = NULL;
    recorder->events = NULL;
}

static bool finish(struct recorder *recorder, const char *reason, struct error *error)
{
    recorder->is_on = false;
    bool is_whole = add_text(recorder, EVENT_END, reason, error);
    pthread_join(recorder->thread, NULL);
    release(recorder);
    return is_whole;
}

bool recorder_stop(struct recorder *recorder, struct error *error)
{
    return check_is_on(recorder, error) && finish(recorder, "it was stopped", error);
}

void recorder_end(struct recorder *recorder, const char *reason)
{
    if (recorder->is_on && finish(recorder, reason, &recorder->ending)) {
        error_set(&recorder->ending, "%s ended because %s", recorder->path, reason);
        log_line("%s: %s", recorder->drive_name, recorder->ending.text);
    }
}

static bool keep_going(void *context, uint64_t done, uint64_t total, struct error *error)
{
    (void)context, (void)done, (void)total, (void)error;
    return true;
}

/* The loaded file cannot just be read: it may have lost its name, and SMB enforces its locks. So
 * the recording takes the bytes of a copy, which lies beside it for the time being. */
static bool store_medium(struct recorder *recorder, struct medium *medium, struct error *error)
{
    char *path, name[PATH_MAX + sizeof ".cart"];
    snprintf(name, sizeof name, "%s.cart", recorder->path);
    int fd = file_create_beside(name, &path, error);
    if (fd < 0)
        return false;
    close(fd);
    struct cartridge *copy = cartridge_replace(
        path, cartridge_page_size_of_copy(medium->cartridge, medium->type->page_size), error);
    bool is_stored = copy && cartridge_copy(medium->cartridge, copy, keep_going, NULL, error) &&
                     cartridge_publish(copy, error);
    cartridge_close(copy);
    fd = is_stored ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    ssize_t size = -1;
    while (fd >= 0 && is_stored && (size = read(fd, recorder->data, RECORDING_PIECE_SIZE)) > 0)
        is_stored = recording_add_bytes(recorder->file, RECORDING_CARTRIDGE, recorder->data,
                                        (size_t)size, error);
    if (is_stored && size < 0)
        is_stored = FAIL(error, "cannot copy the cartridge: %s", strerror(errno));
    if (fd >= 0)
        close(fd);
    unlink(path);
    free(path);
    return is_stored;
}

bool recorder_start(struct recorder *recorder, const char *path, bool may_replace,
                    struct medium *medium, unsigned sides, struct error *error)
{
    if (recorder->is_on)
        return FAIL(error, "the drive is already recording to %s", recorder->path);
    if ((size_t)snprintf(recorder->path, sizeof recorder->path, "%s", path) >=
        sizeof recorder->path)
        return FAIL(error, "the path is too long");
    pthread_mutex_lock(&recorder->lock);
    recorder->data_added = recorder->data_taken = recorder->events_added = recorder->events_taken =
        recorder->events_committed = recorder->events_awaited = 0;
    recorder->is_stopping = recorder->has_failed = recorder->has_unflushed = false;
    pthread_mutex_unlock(&recorder->lock);
    recorder->ending.text[0] = '\0';
    recorder->data = malloc(DATA_ROOM);
    recorder->events = malloc(EVENT_ROOM * sizeof *recorder->events);
    recorder->is_on = ((recorder->data && recorder->events) || FAIL(error, OUT_OF_MEMORY)) &&
                      (may_replace || access(path, F_OK) != 0 ||
                       FAIL(error, "the file exists; use force to replace it")) &&
                      tape_check_replaceable(path, error) &&
                      (recorder->file = recording_create(path, sides, error)) &&
                      store_medium(recorder, medium, error) &&
                      recording_publish(recorder->file, may_replace, error) &&
                      (pthread_create(&recorder->thread, NULL, run_thread, recorder) == 0 ||
                       FAIL(error, "cannot start a thread"));
    if (!recorder->is_on) {
        error_prefix(error, "%s", path);
        release(recorder);
    }
    return recorder->is_on;
}
