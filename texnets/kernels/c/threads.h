/* Runs one function on several threads, with Windows's own threads there: a library that needs
 * MinGW's pthread DLL cannot be loaded by a Python that does not know where that is. */
#pragma once

enum { MAX_THREADS = 256 };

typedef struct {
    void (*work)(void *);
    void *data;
} Job;

#if defined(_WIN32)
#define WIN32_LEAN_AND_MEAN
#include <windows.h>

typedef HANDLE Thread;
static DWORD WINAPI run_job(void *job) { return ((Job *)job)->work(((Job *)job)->data), 0; }
static int start_thread(Thread *thread, Job *job) {
    return (*thread = CreateThread(NULL, 0, run_job, job, 0, NULL)) != NULL;
}
static void join_thread(Thread thread) { WaitForSingleObject(thread, INFINITE), CloseHandle(thread); }
#else
#include <pthread.h>

typedef pthread_t Thread;
static void *run_job(void *job) { return ((Job *)job)->work(((Job *)job)->data), NULL; }
static int start_thread(Thread *thread, Job *job) { return !pthread_create(thread, NULL, run_job, job); }
static void join_thread(Thread thread) { pthread_join(thread, NULL); }
#endif

/* The calling thread is one of the `count`. Threads that cannot be started are done without. */
static void in_threads(void (*work)(void *), void *data, int count) {
    Job job = {.work = work, .data = data};
    Thread others[MAX_THREADS];
    int started = 0;
    while (started + 1 < count && started < MAX_THREADS && start_thread(others + started, &job))
        started++;
    work(data);
    while (started) join_thread(others[--started]);
}
