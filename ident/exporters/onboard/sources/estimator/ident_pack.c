#include "ident_pack.h"

#include "ident_clock.h"
#include "ident_loads.h"
#include "ident_math.h"
#include "ident_ukf.h"

/* No working sensor reads beyond these. */
#define MOST_C_RATE 300.0f
#define MOST_CELL_V 6.0f
#define COLDEST_C (-80.0f)
#define HOTTEST_C 200.0f

#define BLIND_SHARE 0.5f /* The standard deviation of a current that was not measured, as a share of the load. */
#define MOST_SOC 2.0f    /* An estimate that is further than this from half full has lost track, */
#define MOST_FACTOR 5.0f /* and so has one with a factor of more e-folds. */

void ident_pack_begin(ident_pack *pack, const ident_settings *settings) {
    const ident_span fitted_c = pack->set.valid.temperature_c;
    ident_plant_init(&pack->plant, &pack->set, settings);
    ident_loads_begin(&pack->loads, &pack->set, settings);
    pack->knows_ambient = !isnan(settings->ambient_c);
    pack->ambient_c = pack->knows_ambient ? settings->ambient_c : ident_clip(IDENT_ROOM_C, fitted_c.low, fitted_c.high);
    pack->temperature_c = (ident_sum){ident_thermal_rest_c(&pack->set.values, pack->ambient_c), 0.0f};
    pack->current_a = pack->blind_s = 0.0f;
    pack->started = pack->anchored = false;
    pack->flags = pack->flags_seen = 0;
}

unsigned ident_pack_screen(const ident_pack *pack, const ident_reading *raw, ident_reading *screened) {
    const ident_set *set = &pack->set;
    const float current_a = set->sensor.current_gain * raw->current_a + set->sensor.current_offset_a;
    const float voltage_v = raw->voltage_v - set->sensor.voltage_offset_v;
    const bool has_voltage =
        raw->voltage_v > 0.0f && voltage_v > 0.0f && voltage_v < MOST_CELL_V * (float)set->cells_in_series;
    *screened = (ident_reading){
        .current_a = fabsf(current_a) < MOST_C_RATE * set->values.C_max / IDENT_HOUR_S ? current_a : NAN,
        .voltage_v = has_voltage ? voltage_v : NAN,
        .temperature_c = raw->temperature_c > COLDEST_C && raw->temperature_c < HOTTEST_C ? raw->temperature_c : NAN,
    };
    return (isnan(screened->current_a) ? IDENT_FLAG_NO_CURRENT : 0u) | (has_voltage ? 0u : IDENT_FLAG_NO_VOLTAGE) |
           (isnan(screened->temperature_c) ? IDENT_FLAG_NO_TEMPERATURE : 0u);
}

/* The measured temperature, or else the thermal model's, or else the last that was known. */
static void follow_temperature(ident_pack *pack, float measured_c, float current_a, float dt_s) {
    if (!isnan(measured_c)) {
        pack->temperature_c = (ident_sum){measured_c, 0.0f};
        pack->ambient_c = pack->knows_ambient ? pack->ambient_c : measured_c;
        pack->knows_ambient = true;
    } else if (pack->started && ident_thermal_is_fitted(&pack->set.values)) {
        ident_simulation state = {.temperature_c = pack->temperature_c.total,
                                  .temperature_carry = pack->temperature_c.carry};
        for (int k = 0; k < pack->plant.states; k++) {
            state.x[k] = pack->belief.mean[k];
        }
        (void)ident_simulation_step(&state, &pack->set.values, current_a, pack->ambient_c, dt_s);
        if (isfinite(state.temperature_c)) {
            pack->temperature_c = (ident_sum){state.temperature_c, state.temperature_carry};
        }
    }
}

/* The variance that dt_s more without a measured current adds to the SOC. Its error lasts, so the deviation adds up. */
static float blind_variance(ident_pack *pack, float load_a, float dt_s) {
    const float rate = BLIND_SHARE * load_a / pack->set.values.C_max, before_s = pack->blind_s;
    pack->blind_s = ident_min(before_s + dt_s, IDENT_CURRENT_ERROR_S);
    return ident_square(rate) * dt_s * (2.0f * before_s + dt_s);
}

/* Advance the temperature, the filter and the load by one step under a known or a guessed current. */
static void advance(ident_pack *pack, const ident_settings *settings, int64_t step_us, ident_reading reading,
                    float soc_variance) {
    const float dt_s = ident_seconds(step_us);
    follow_temperature(pack, reading.temperature_c, reading.current_a, dt_s);
    if (pack->started) {
        /* The band need never be wider than that of a pack of which nothing is known. */
        const float room = ident_max(ident_square(IDENT_START_SPREAD) - pack->belief.covariance[0][0], 0.0f);
        const ident_sample sample = {dt_s, reading.current_a, reading.voltage_v, pack->temperature_c.total};
        ident_ukf_step(&pack->belief, &pack->plant, &sample, ident_min(soc_variance, room));
    }
    ident_loads_add(&pack->loads, settings, step_us, reading.current_a, reading.voltage_v);
}

static bool has_lost_track(const ident_pack *pack) {
    const float *mean = pack->belief.mean, *extras = &mean[pack->plant.states];
    float sum = 0.0f;
    for (int k = 0; k < pack->plant.size; k++) {
        sum += mean[k] + pack->belief.covariance[k][k];
    }
    return !isfinite(sum) || fabsf(mean[0] - 0.5f) > MOST_SOC || fabsf(extras[IDENT_CAPACITY]) > MOST_FACTOR ||
           fabsf(extras[IDENT_RESISTANCE]) > MOST_FACTOR;
}

static void start(ident_pack *pack, float soc, float spread, float voltage_v) {
    const ident_sample first = {0.0f, pack->current_a, voltage_v, pack->temperature_c.total};
    ident_ukf_start(&pack->belief, &pack->plant, soc, spread, &first);
    pack->started = true;
    pack->anchored = !isnan(soc) || !isnan(voltage_v);
}

static bool is_outside(float value, ident_span span, float margin) {
    return value < span.low - margin || value > span.high + margin;
}

unsigned ident_pack_doubts(const ident_pack *pack, const ident_settings *settings) {
    const ident_set *set = &pack->set;
    const float *extras = &pack->belief.mean[pack->plant.states], *spread = pack->plant.spread;
    const float margin_a = IDENT_CURRENT_MARGIN * (set->valid.current_a.high - set->valid.current_a.low);
    unsigned flags = set->verdict == IDENT_CLEARED ? 0 : IDENT_FLAG_UNPROVEN;
    /* The filter is given time to forget its initial guess. */
    if (pack->loads.now_us < IDENT_US(IDENT_SETTLE_S)) {
        return flags;
    }
    if (is_outside(pack->belief.mean[0], set->valid.soc, IDENT_SOC_MARGIN) ||
        is_outside(pack->current_a, set->valid.current_a, margin_a) ||
        is_outside(pack->temperature_c.total, set->valid.temperature_c, IDENT_TEMPERATURE_MARGIN_K)) {
        flags |= IDENT_FLAG_OUT_OF_RANGE;
    }
    if (fabsf(extras[IDENT_BIAS]) > IDENT_MISFIT * pack->plant.open_loop_v ||
        (!settings->track_capacity && fabsf(extras[IDENT_CAPACITY]) > IDENT_MISFIT * spread[IDENT_CAPACITY]) ||
        (!settings->track_resistance && fabsf(extras[IDENT_RESISTANCE]) > IDENT_MISFIT * spread[IDENT_RESISTANCE])) {
        flags |= IDENT_FLAG_MISFIT;
    }
    return flags;
}

unsigned ident_pack_update(ident_pack *pack, const ident_settings *settings, const ident_tick *tick,
                           ident_reading reading) {
    const bool is_blind = isnan(reading.current_a);
    reading.current_a = is_blind ? pack->current_a : reading.current_a;
    const float load_a = ident_max(fabsf(pack->current_a), fabsf(reading.current_a));
    float soc_variance = blind_variance(pack, load_a, ident_seconds(is_blind ? tick->step_us : tick->gap_us));
    if (!is_blind) {
        /* As in `ident replay`, the current counts across a gap. Only a doubt beyond the band widens it. */
        soc_variance = ident_max(soc_variance - pack->belief.covariance[0][0], 0.0f);
    }
    advance(pack, settings, tick->step_us, reading, tick->leapt ? INFINITY : soc_variance);
    pack->blind_s = is_blind ? pack->blind_s : 0.0f;
    pack->current_a = reading.current_a;

    if (!pack->started) {
        start(pack, settings->start_soc, settings->start_spread, reading.voltage_v);
    } else if (!pack->anchored && !isnan(reading.voltage_v)) {
        start(pack, NAN, settings->start_spread, reading.voltage_v);
    } else if (has_lost_track(pack)) {
        start(pack, NAN, IDENT_START_SPREAD, reading.voltage_v);
        return IDENT_FLAG_RESTARTED;
    }
    return 0;
}

ident_estimate ident_pack_estimate(const ident_pack *pack) {
    const float soc = pack->belief.mean[0], half = IDENT_Z95 * sqrtf(ident_max(pack->belief.covariance[0][0], 0.0f));
    const float *extras = &pack->belief.mean[pack->plant.states];
    return (ident_estimate){
        .soc = ident_clip(soc, IDENT_SOC_LOW, IDENT_SOC_HIGH),
        .soc_low = ident_clip(soc - half, IDENT_SOC_LOW, IDENT_SOC_HIGH),
        .soc_high = ident_clip(soc + half, IDENT_SOC_LOW, IDENT_SOC_HIGH),
        .capacity_ah = pack->set.values.C_max / IDENT_HOUR_S * expf(extras[IDENT_CAPACITY]),
        .resistance_factor = expf(extras[IDENT_RESISTANCE]),
        .temperature_c = pack->temperature_c.total,
        .flags = pack->flags,
        .flags_seen = pack->flags_seen,
    };
}
