/* Turns a clock that may misbehave into steps forward. Times are whole microseconds, which a float cannot hold. */
#ifndef IDENT_CLOCK_H
#define IDENT_CLOCK_H

#include "ident.h"

/* For a constant of whole milliseconds. */
#define IDENT_US(seconds) ((int64_t)((seconds)*1000.0f + 0.5f) * 1000)

static inline float ident_seconds(int64_t time_us) {
    return (float)time_us / 1e6f;
}

/* The time from one sample to the next. */
typedef struct {
    int64_t step_us;
    int64_t gap_us; /* The part of the step in which samples were lost. */
    bool leapt;     /* The clock leapt so far that the time passed is unknown. The step is then 0. */
    unsigned flags;
} ident_tick;

ident_tick ident_clock_tick(ident_clock *clock, int64_t time_us);
/* The first multiple of IDENT_EVERY_S after a time. */
int64_t ident_next_period_us(int64_t time_us);

#endif
