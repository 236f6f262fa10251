/* The calls that differ between Linux, macOS and Windows. */
#ifndef PHN_SYSTEM_H
#define PHN_SYSTEM_H

#include <stdint.h>
#include <time.h>
#include <unistd.h>

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <windows.h>

static inline int64_t now_ns(void) {
    LARGE_INTEGER now, rate;
    QueryPerformanceCounter(&now);
    QueryPerformanceFrequency(&rate);
    const int64_t ticks = now.QuadPart, hz = rate.QuadPart;
    return ticks / hz * 1000000000 + ticks % hz * 1000000000 / hz;
}

static inline int64_t unix_ms(void) {
    FILETIME now; /* in 100 ns, since 1601 */
    GetSystemTimeAsFileTime(&now);
    return ((int64_t)now.dwHighDateTime << 32 | now.dwLowDateTime) / 10000 - 11644473600000;
}
#else
static inline int64_t clock_ns(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}

/* The clock of Python's time.perf_counter. Apple's CLOCK_MONOTONIC differs: it counts sleep too. */
static inline int64_t now_ns(void) {
#ifdef __APPLE__
    return clock_ns(CLOCK_UPTIME_RAW);
#else
    return clock_ns(CLOCK_MONOTONIC);
#endif
}

static inline int64_t unix_ms(void) { return clock_ns(CLOCK_REALTIME) / 1000000; }
#endif

#endif
