/*
 * A logical unit's thread, which runs its commands, jobs and background work in turn. A command
 * that needs no waiting runs on the network thread instead, and is called instant.
 */
#include "target/core.h"

#include "base/clock.h"
#include "target/polling.h"

#include <assert.h>
#include <sched.h>
#include <signal.h>
#include <sys/param.h>

/* Long enough for a host on the same machine or a fast network to send its next command. */
#define POLL_MICROSECONDS 200U

void scsi_supervise(struct scsi_lu *lu, struct scsi_supervisor *supervisor)
{
    lu->supervisor = supervisor;
}

/* The functions from here to run_thread are called with the unit's lock held, except for end_work.
 * begin_work releases the lock while the drive works, and end_work takes it again. */
static void begin_work(struct scsi_lu *lu)
{
    assert(!lu->is_busy); /* Commands and jobs never run beside each other. */
    lu->is_busy = true;
    pthread_mutex_unlock(&lu->lock);
    if (lu->device->prepare)
        lu->device->prepare(lu->drive);
}

static void end_work(struct scsi_lu *lu)
{
    pthread_mutex_lock(&lu->lock);
    lu->is_busy = false;
    lu->is_woken = true;
}

static void run_next_task(struct scsi_lu *lu)
{
    struct scsi_task *task = TAILQ_FIRST(&lu->queue);
    TAILQ_REMOVE(&lu->queue, task, queue_link);
    task->is_queued = false;
    begin_work(lu);
    if (task->is_reset) {
        if (lu->device->reset)
            lu->device->reset(lu->drive);
        scsi_reset_conditions(lu, ATTENTION_RESET);
        if (lu->supervisor)
            lu->supervisor->note_reset(lu->supervisor);
    } else {
        scsi_execute(task);
    }
    end_work(lu);
    lu->held = task;
}

static void run_next_job(struct scsi_lu *lu)
{
    struct scsi_job *job = STAILQ_FIRST(&lu->jobs);
    STAILQ_REMOVE_HEAD(&lu->jobs, link);
    begin_work(lu);
    job->run(job);
    end_work(lu);
}

static void answer_if_due(struct scsi_lu *lu)
{
    struct scsi_task *task = lu->held;
    if (task && (task->hold_until == 0 || task->aborted || monotonic_ns() >= task->hold_until)) {
        lu->held = NULL;
        task->complete(task);
    }
}

static bool can_start_task(const struct scsi_lu *lu)
{
    return !lu->is_busy && !lu->is_paused && !lu->held && !TAILQ_EMPTY(&lu->queue);
}

static bool can_start_job(const struct scsi_lu *lu)
{
    return !lu->is_busy && !STAILQ_EMPTY(&lu->jobs);
}

static void wait_until(struct scsi_lu *lu, uint64_t due)
{
    if (due == NEVER) {
        pthread_cond_wait(&lu->changed, &lu->lock);
        return;
    }
    struct timespec time = {.tv_sec = (time_t)(due / NANOSECONDS),
                            .tv_nsec = (long)(due % NANOSECONDS)};
    pthread_cond_clockwait(&lu->changed, &lu->lock, CLOCK_MONOTONIC, &time);
}

static void *run_thread(void *argument)
{
    struct scsi_lu *lu = argument;
    uint64_t due = NEVER;
    struct polling polling = {0};
    pthread_mutex_lock(&lu->lock);
    while (!lu->is_stopping) {
        /* Jobs, commands and background work take turns, so that none starves the others. */
        if (can_start_job(lu))
            run_next_job(lu);
        bool has_task = can_start_task(lu);
        if (has_task) {
            polling_succeed(&polling);
            run_next_task(lu);
        }
        answer_if_due(lu);
        /* A host that has just had its answer is likely to send another command. */
        if (has_task && !lu->held)
            polling_start(&polling, POLL_MICROSECONDS);
        if (lu->is_woken || monotonic_ns() >= due) {
            lu->is_woken = false;
            pthread_mutex_unlock(&lu->lock);
            int delay = lu->device->background(lu->drive);
            due = delay == SCSI_IDLE ? NEVER : seconds_after(monotonic_ns(), delay / 1000.0);
            pthread_mutex_lock(&lu->lock);
        } else if (can_start_task(lu) || can_start_job(lu)) {
            continue;
        } else if (polling_is_on(&polling)) {
            pthread_mutex_unlock(&lu->lock);
            polling_pause(&polling);
            pthread_mutex_lock(&lu->lock);
        } else {
            wait_until(lu, MIN(due, lu->held ? lu->held->hold_until : NEVER));
        }
    }
    pthread_mutex_unlock(&lu->lock);
    return NULL;
}

bool scsi_lu_start(struct scsi_lu *lu)
{
    TAILQ_INIT(&lu->queue);
    STAILQ_INIT(&lu->jobs);
    /* The new thread blocks the signals that end the server, so the network thread gets them. */
    sigset_t ending, previous;
    sigemptyset(&ending);
    sigaddset(&ending, SIGINT);
    sigaddset(&ending, SIGTERM);
    sigaddset(&ending, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &ending, &previous);
    lu->has_thread = pthread_create(&lu->thread, NULL, run_thread, lu) == 0;
    pthread_sigmask(SIG_SETMASK, &previous, NULL);
    return lu->has_thread;
}

void scsi_lu_stop(struct scsi_lu *lu)
{
    pthread_mutex_lock(&lu->lock);
    lu->is_stopping = true;
    pthread_mutex_unlock(&lu->lock);
    pthread_cond_signal(&lu->changed);
    pthread_join(lu->thread, NULL);
    lu->has_thread = false;
}

static bool claim_if_idle(struct scsi_lu *lu)
{
    pthread_mutex_lock(&lu->lock);
    bool is_idle = TAILQ_EMPTY(&lu->queue) && STAILQ_EMPTY(&lu->jobs) && !lu->held &&
                   !lu->is_busy && !lu->is_paused;
    lu->is_busy |= is_idle;
    pthread_mutex_unlock(&lu->lock);
    return is_idle;
}

static void release_claim(struct scsi_lu *lu)
{
    pthread_mutex_lock(&lu->lock);
    lu->is_busy = false;
    bool has_job = can_start_job(lu);
    pthread_mutex_unlock(&lu->lock);
    if (has_job)
        pthread_cond_signal(&lu->changed);
}

void scsi_await_instant_command(struct scsi_lu *lu)
{
    assert(pthread_equal(pthread_self(), lu->thread));
    pthread_mutex_lock(&lu->lock);
    while (lu->is_busy) {
        pthread_mutex_unlock(&lu->lock);
        sched_yield();
        pthread_mutex_lock(&lu->lock);
    }
    pthread_mutex_unlock(&lu->lock);
}

/* Runs the task at once, on the network thread, if it is instant and nothing is ahead of it. */
static bool run_instantly(struct scsi_task *task)
{
    struct scsi_lu *lu = task->lu;
    const struct scsi_command *command = task->command;
    if (task->is_reset || !command || !(command->is_instant || command->flags & STATELESS) ||
        (lu->supervisor && !lu->supervisor->allows_instant(lu->supervisor, task)))
        return false;
    if (command->flags & STATELESS) {
        task->is_instant = true;
        scsi_execute(task);
        return true;
    }
    if (!claim_if_idle(lu))
        return false;
    bool is_instant = task->is_instant = command->is_instant(task);
    if (is_instant)
        scsi_execute(task);
    release_claim(lu);
    return is_instant;
}

bool scsi_submit(struct scsi_task *task, uint32_t lun)
{
    struct scsi_lu *lu = task->lu = scsi_present_lu(task->nexus->target, lun);
    if (!lu) {
        scsi_execute_without_lu(task);
        return true;
    }
    task->submitted_at = monotonic_ns();
    task->command = scsi_find_command(lu, task->cdb[0], task->cdb[1] & SCSI_SERVICE_ACTION_MASK);
    if (run_instantly(task))
        return true;
    pthread_mutex_lock(&lu->lock);
    TAILQ_INSERT_TAIL(&lu->queue, task, queue_link);
    task->is_queued = true;
    pthread_mutex_unlock(&lu->lock);
    pthread_cond_signal(&lu->changed);
    return false;
}
