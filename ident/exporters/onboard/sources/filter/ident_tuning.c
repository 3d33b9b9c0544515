/* The filter's noise levels and priors, from the errors that a set states. */
#include "ident_math.h"
#include "ident_plant.h"

static float or_else(float stated, float usual) {
    return isnan(stated) ? usual : stated;
}

/* The pack's resistance at half charge, once a current of 1 C has settled. */
static float settled_ohm(const ident_plant *plant) {
    const float rested[IDENT_MOST_STATES] = {0.5f}, current_a = plant->values->C_max / IDENT_HOUR_S;
    float loaded[IDENT_MOST_STATES] = {0.0f};
    ident_model model;
    ident_model_init(&model, plant->values, IDENT_ROOM_C);
    ident_model_set_interval(&model, IDENT_PRELOAD_S);
    ident_model_change(&model, rested, current_a, loaded);
    loaded[0] = rested[0];
    return fabsf(plant->nominal_v - ident_model_voltage(&model, loaded, current_a)) / current_a;
}

/* Each factor's standard deviation at the start, from what the fit has seen, and its walk. */
static void set_priors(ident_plant *plant, const ident_settings *settings, float capacity, float resistance, float own) {
    const bool of_capacity = settings->track_capacity, of_resistance = settings->track_resistance;
    resistance = ident_min(resistance, IDENT_WIDEST_RESISTANCE) * sqrtf(own);
    plant->spread[IDENT_CAPACITY] =
        ident_max(of_capacity ? IDENT_TRACKED_CAPACITY_SPREAD : IDENT_UNTRACKED_CAPACITY_SPREAD,
                  ident_min(capacity, IDENT_WIDEST_CAPACITY));
    plant->spread[IDENT_RESISTANCE] =
        ident_max(of_resistance ? IDENT_TRACKED_RESISTANCE_SPREAD : IDENT_UNTRACKED_RESISTANCE_SPREAD * own,
                  IDENT_LASTING_SHARE * resistance);
    plant->walk[IDENT_CAPACITY] = ident_clip(
        capacity, of_capacity ? IDENT_TRACKED_CAPACITY_WALK : IDENT_UNTRACKED_CAPACITY_WALK, IDENT_WIDEST_CAPACITY);
    plant->walk[IDENT_RESISTANCE] = of_resistance ? IDENT_TRACKED_RESISTANCE_WALK : IDENT_UNTRACKED_RESISTANCE_WALK;
    plant->take_off_ohm = IDENT_TAKE_OFF_SPREADS * resistance * settled_ohm(plant);
}

/* Split the open-loop error among its causes, so that the filter can take out those that last a flight. */
static void set_errors(ident_plant *plant, const ident_set *set, const ident_settings *settings) {
    const float cells = (float)set->cells_in_series;
    const float open_loop_v =
        or_else(ident_max(set->noise.voltage_v, cells * IDENT_LEAST_CELL_NOISE_V), cells * IDENT_USUAL_CELL_NOISE_V);
    const float own_v = ident_min(open_loop_v, cells * IDENT_MOST_OWN_CELL_V);
    /* A set without a spread has the rest of its error put down to the capacity. */
    const float rest_v = set->noise.voltage_v > 0.0f ? sqrtf((open_loop_v - own_v) * (open_loop_v + own_v)) : 0.0f;
    const float slow_v = ident_max(or_else(set->spread.voltage_v, own_v), own_v);
    const float share = ident_clip(slow_v / open_loop_v, IDENT_LEAST_SHARE, 1.0f);
    const float stated_s = set->noise.voltage_correlation_s;
    /* A bias beyond what wanders is mostly a sensor's offset, and lasts longer. */
    const float wanders = isnan(set->spread.voltage_v) ? 1.0f : cells * IDENT_MOST_WANDER_CELL_V / slow_v;
    /* The model's share of the bias's variance. The rest is an offset, which takes up a wrong resistance too. */
    const float own = ident_square(ident_min(cells * IDENT_MOST_OWN_CELL_V / slow_v, 1.0f));
    const float of_capacity = or_else(set->spread.capacity, 0.0f);
    const float shift = ident_clip(of_capacity, IDENT_SHIFT_SOC, IDENT_WIDEST_SHIFT_SOC);
    plant->knee = ident_max(of_capacity - IDENT_WIDEST_SHIFT_SOC, 0.0f);
    plant->open_loop_v = open_loop_v;
    plant->errors = (ident_errors){.shift = shift, .bias_v = slow_v, .fast_v = slow_v * ident_min(share, wanders)};
    plant->correlation_s =
        ident_max(stated_s > 0.0f ? stated_s : IDENT_USUAL_CORRELATION_S, IDENT_LEAST_CORRELATION_S) /
        ident_min(share, ident_square(own * wanders));
    plant->current_a = or_else(set->noise.current_a, IDENT_CURRENT_NOISE_C_RATE * set->values.C_max / IDENT_HOUR_S);
    set_priors(plant, settings, or_else(set->spread.capacity, rest_v / fabsf(plant->span_v)),
               or_else(set->spread.resistance, 0.0f), own);
}

void ident_plant_init(ident_plant *plant, const ident_set *set, const ident_settings *settings) {
    ident_model model;
    ident_model_init(&model, &set->values, IDENT_ROOM_C);
    plant->values = &set->values;
    plant->states = ident_model_states(&set->values);
    plant->size = plant->states + IDENT_EXTRAS;
    plant->span_v = ident_model_ocv(&model, 1.0f) - ident_model_ocv(&model, 0.0f);
    plant->nominal_v = ident_model_ocv(&model, 0.5f);
    set_errors(plant, set, settings);
}
