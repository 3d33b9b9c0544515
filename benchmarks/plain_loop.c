/* The default `thevenin` over a log's blocks, as one would write it by hand, for batch.py to time the kernel against. */
#include <math.h>

static double lookup(const double *knots, int count, const double *table, double at, int *row) {
    while (*row > 0 && at < knots[*row]) --*row;
    while (*row < count - 2 && at >= knots[*row + 1]) ++*row;
    double share = fmin(fmax((at - knots[*row]) / (knots[*row + 1] - knots[*row]), 0), 1);
    return table[*row] + share * (table[*row + 1] - table[*row]);
}

/* `values`: C_max, T_ref, the first SOC, tau_1..3, E_0..3, SOC_ocv, OCV, SOC_r, R_0..3. `blocks`: seven numbers each. */
void voltages(const double *values, int ocv_rows, int r_rows, const double *blocks, int count, double *volts) {
    const double *tau = values + 3, *e = values + 6, *ocv = values + 10, *r = ocv + 2 * ocv_rows;
    double soc = values[2], lagged_a[3] = {0};
    int ocv_row = 0, r_row = 0;
    for (int n = 0; n < count; n++, blocks += 7) {
        double step_s = blocks[0], current_a = blocks[1], early_s = blocks[5], late_s = blocks[6];
        double cold = 1 / (blocks[4] + 273.15) - 1 / (values[1] + 273.15);
        double read_soc = soc - current_a * (early_s + late_s) / 2 / values[0];
        volts[n] = lookup(ocv, ocv_rows, ocv + ocv_rows, read_soc, &ocv_row)
            - lookup(r, r_rows, r + r_rows, read_soc, &r_row) * exp(e[0] * cold) * blocks[2];
        for (int k = 0; k < 3; k++) {
            double gap_a = lagged_a[k] - current_a;
            double read_a = current_a + gap_a * (exp(-early_s / tau[k]) + exp(-late_s / tau[k])) / 2;
            volts[n] -= lookup(r, r_rows, r + (k + 2) * r_rows, read_soc, &r_row) * exp(e[k + 1] * cold) * read_a;
            lagged_a[k] = current_a + gap_a * exp(-step_s / tau[k]);
        }
        soc -= current_a * step_s / values[0];
    }
}
