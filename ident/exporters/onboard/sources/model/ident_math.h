/* Small numerical helpers in single precision. */
#ifndef IDENT_MATH_H
#define IDENT_MATH_H

#include <math.h>

/* Unlike fminf and fmaxf, these need no call on a small processor. A NaN in `a` or `x` stays a NaN. */
static inline float ident_min(float a, float b) {
    return b < a ? b : a;
}

static inline float ident_max(float a, float b) {
    return b > a ? b : a;
}

static inline float ident_clip(float x, float low, float high) {
    return ident_min(ident_max(x, low), high);
}

static inline float ident_square(float x) {
    return x * x;
}

/* A compensated sum: at 400 Hz a step's change is too small to add to a float.
 * The volatiles keep -ffast-math from undoing it. */
static inline void ident_add(float *sum, float *carry, float change) {
    volatile float owed = change + *carry;
    volatile float total = *sum + owed;
    volatile float taken = total - *sum;
    *carry = owed - taken;
    *sum = total;
}

/* The share of the way to its target that a first-order lag covers in so many time constants. */
static inline float ident_settled(float time_constants) {
    return -expm1f(-time_constants);
}

#endif
