/* The estimator's memory. It is here so that the caller can allocate it; only `ident_pack.set` is public. */
#ifndef IDENT_MEMORY_H
#define IDENT_MEMORY_H

#include "ident_constants.h"
#include "ident_model.h"
#include "ident_types.h"

/* The filter's vector is the model's states and then these: the logarithms of the factors, the further resistance at
 * take-off, and the slow errors. */
enum { IDENT_CAPACITY, IDENT_RESISTANCE, IDENT_TAKE_OFF, IDENT_SHIFT, IDENT_BIAS, IDENT_EXTRAS };
enum {
    IDENT_MOST_SIZE = IDENT_MOST_STATES + IDENT_EXTRAS,
    IDENT_FACTORS = 2,
    IDENT_QUEUED = 16,                      /* A sensor's lag is undone for up to one sample less than this. */
    IDENT_FILTER_CAUSES = 1 + IDENT_EXTRAS, /* The SOC and the extras. The model's other states only follow those. */
    IDENT_BINS = IDENT_HISTORY_PERIODS + 16 /* The spare ones are for bins that a new leg cuts short. */
};

/* The time from one sample to the next. */
typedef struct {
    int64_t at_us, step_us; /* From the first sample, and from the last. */
    int64_t gap_us;         /* The part of the step in which samples were lost. */
    bool leapt;             /* The clock leapt so far that the time passed is unknown. The step is then 0. */
    unsigned flags;
} ident_tick;

/* The latest samples, as a ring. The newest `waiting` of them have not reached the filters yet. */
typedef struct {
    ident_tick ticks[IDENT_QUEUED];
    int newest, stored, waiting;
    float wait_s;
} ident_queue;

/* A compensated sum. */
typedef struct {
    float total, carry;
} ident_sum;

/* Standard deviations of the slow shift along the SOC, of the slow bias and of the fast error. */
typedef struct {
    float shift, bias_v, fast_v;
} ident_errors;

typedef struct {
    const ident_values *values;
    int states, size;
    ident_errors errors;
    float correlation_s, current_a, open_loop_v;
    float spread[IDENT_FACTORS]; /* Each factor's standard deviation at the start. */
    float walk[IDENT_FACTORS];   /* That of its drift over one whole discharge. */
    float take_off_ohm;          /* The standard deviation of the further resistance at take-off. */
    float knee, knee_soc;        /* That of where the knee comes, and where it is expected. */
    float span_v, nominal_v;     /* From empty to full, and at half charge. */
} ident_plant;

typedef struct {
    float mean[IDENT_MOST_SIZE], carry[IDENT_MOST_SIZE];
    float covariance[IDENT_MOST_SIZE][IDENT_MOST_SIZE];
} ident_belief;

typedef struct {
    ident_usual_load usual;
    int64_t flown_us, block_us;
    ident_sum energy_j, block_j;
    float count, first_w;
    float last_w, sum_w, squares, products; /* Of each block's mean less the first's, so that they do not cancel. */
} ident_gusts;

typedef struct {
    float duration_s, energy_j, charge_c;
} ident_bin;

/* The recent load, as a ring. */
typedef struct {
    ident_bin bins[IDENT_BINS];
    int newest;
    int64_t closes_us;
} ident_history;

typedef struct {
    ident_history history;
    ident_gusts gusts[2]; /* The aircraft's load, or else a steady power and a steady current. */
    int followed;
    float capacity_c, voltage_v, smooth_a, began_c;
    ident_sum charge_c;
    bool began, loaded;
    int64_t now_us, began_us, loaded_us;
    int first_loaded, leg; /* In the plan. */
    float first_loaded_s, leg_start_s, plan_s;
} ident_loads;

/* The load to expect, as legs of which the last is held. */
typedef struct {
    const ident_leg *legs;
    int count;
    float flown_s, correction; /* How much of the first leg is over, and the factor on the rest of its load. */
    bool uniform;              /* Whether the loads are uniform within `spread`, or else log-normal up to `high`. */
    float spread, high[IDENT_OUTLOOK_LEGS];
    float gust;     /* The standard deviation of one block's load, as a share. */
    float needed_s; /* Until the end of the plan. */
    ident_leg outlook[IDENT_OUTLOOK_LEGS];
} ident_demand;

/* One pack as it stood when a forecast began. */
typedef struct {
    float mean[IDENT_MOST_SIZE], columns[IDENT_FILTER_CAUSES][IDENT_MOST_SIZE];
    float temperature_c, ambient_c, floor_soc, floor_v;
    ident_demand demand;
} ident_snapshot;

typedef struct {
    ident_set set;
    ident_plant plant;
    ident_belief belief;
    ident_loads loads;
    ident_snapshot snapshot;
    ident_reading queued[IDENT_QUEUED];
    ident_sum temperature_c;
    float current_a, ambient_c, blind_s;
    bool started, anchored, knows_ambient;
    unsigned flags, flags_seen;
} ident_pack;

/* One sigma point on its way to a limit. */
typedef struct {
    ident_model model;
    float x[IDENT_MOST_STATES], take_off_ohm, shift, bias_v;
    float load_side, new_shift, new_bias_v, gust, knee;
    float time_s, temperature_c, current_a;
    int steps, leg;
    float leg_end_s, power_w, steady_a;
    bool new_leg;
} ident_flight;

typedef struct {
    float earliest_s, median_s, latest_s, needed_s;
    int pack;
    int64_t from_us;
} ident_times;

/* A forecast under way. */
typedef struct {
    bool busy;
    int pack, point;
    ident_flight flight;
    float central_s, upper_offset, sooner, later;
    ident_times lowest;
} ident_forecast;

typedef struct {
    bool started;
    int64_t last_us, left_us; /* The last reading, and the one from which the clock last stepped back. */
    int64_t elapsed_us;       /* From the first sample. It never steps back. */
    float usual_s;
} ident_clock;

typedef struct {
    ident_settings settings;
    ident_pack *packs;
    int count;
    ident_clock clock;
    ident_queue queue;
    int64_t filtered_us; /* The time of the last sample that the filters took. */
    ident_forecast forecast;
    int64_t moment_us, next_us; /* When the latest forecast was due, and when the next is. */
    ident_times times;
    int64_t alarm_us;
    bool alarm;
} ident_estimator;

#endif
