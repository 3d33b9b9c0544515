/* `thevenin` with every term but `temperature`, over a log's blocks, for batch.py to time the kernel against. */
#include <math.h>

/* The tables follow: SOC_ocv and OCV, then SOC_r, R_0..3, M and B_soc. */
typedef struct {
    double start_soc, C_max, T_ref, tau[4], D[4], E_D, E[4], B[3], gamma, gamma_c, k_h, tables[];
} Values;
typedef struct {
    double soc, lagged_a[4], hysteresis;
} State;

/* How far `at` lies from its row's knot to the next. The search begins at the last row. */
static double locate(const double *knots, int count, double at, int *row) {
    while (*row > 0 && at < knots[*row]) --*row;
    while (*row < count - 2 && at >= knots[*row + 1]) ++*row;
    return fmin(fmax((at - knots[*row]) / (knots[*row + 1] - knots[*row]), 0), 1);
}

static double between(const double *rows, double share) { return rows[0] + share * (rows[1] - rows[0]); }

static State step(const Values *v, State state, double current_a, double dt_s) {
    double fall = current_a * dt_s / v->C_max, driven = (current_a < 0 ? v->gamma_c : v->gamma) * fabs(fall);
    double both = driven + v->k_h * dt_s, aim = copysign(driven, current_a) / (both + 1e-12);
    state.soc -= fall;
    for (int k = 0; k < 4; k++) state.lagged_a[k] = current_a + (state.lagged_a[k] - current_a) * exp(-dt_s / v->tau[k]);
    state.hysteresis = aim + (state.hysteresis - aim) * exp(-both);
    return state;
}

/* `blocks` holds seven numbers for each, as `Row` does. */
void voltages(const Values *v, int ocv_rows, int r_rows, const double *blocks, int count, double *volts) {
    const double *r_knots = v->tables + 2 * ocv_rows;
    State state = {.soc = v->start_soc};
    int ocv_row = 0, r_row = 0;
    for (int n = 0; n < count; n++, blocks += 7) {
        State early = step(v, state, blocks[1], blocks[5]), late = step(v, state, blocks[1], blocks[6]);
        double cold = 1 / (blocks[4] + 273.15) - 1 / (v->T_ref + 273.15), lagged_a[4], lag_c = 0;
        for (int k = 0; k < 4; k++) lag_c += v->D[k] * (lagged_a[k] = (early.lagged_a[k] + late.lagged_a[k]) / 2);
        double surface = (early.soc + late.soc) / 2 - lag_c * exp(v->E_D * cold) / v->C_max;
        double share = locate(v->tables, ocv_rows, surface, &ocv_row);
        volts[n] = between(v->tables + ocv_rows + ocv_row, share);
        share = locate(r_knots, r_rows, surface, &r_row);
        const double *r = r_knots + r_rows + r_row;
        volts[n] -= between(r, share) * exp(v->E[0] * cold) * blocks[2];
        volts[n] -= between(r + 4 * r_rows, share) * (early.hysteresis + late.hysteresis) / 2;
        double factor = exp(between(r + 5 * r_rows, share));
        for (int k = 0; k < 3; k++) {
            double drop_v = between(r + (k + 1) * r_rows, share) * exp(v->E[k + 1] * cold) * lagged_a[k];
            volts[n] -= asinh(v->B[k] * factor * drop_v) / (v->B[k] * factor);
        }
        state = step(v, state, blocks[1], blocks[0]);
    }
}
