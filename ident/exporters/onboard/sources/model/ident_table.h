/* Tables over the SOC, interpolated linearly and flat beyond their ends. */
#ifndef IDENT_TABLE_H
#define IDENT_TABLE_H

#include "ident_math.h"
#include "ident_values.h"

/* A place between two rows. Tables on the same knots share it, and so share one search. */
typedef struct {
    int below, above;
    float share;
} ident_place;

static inline ident_place ident_locate(const ident_table *knots, float at) {
    ident_place place = {0, knots->count - 1, 0.0f};
    while (place.above - place.below > 1) {
        const int middle = (place.below + place.above) / 2;
        if (knots->rows[middle] < at) {
            place.below = middle;
        } else {
            place.above = middle;
        }
    }
    if (place.above > place.below) {
        const float from = knots->rows[place.below];
        place.share = ident_clip((at - from) / (knots->rows[place.above] - from), 0.0f, 1.0f);
    }
    return place;
}

/* A table that the set lacks reads 0. */
static inline float ident_read(const ident_table *table, ident_place place) {
    if (table->count == 0) {
        return 0.0f;
    }
    return table->rows[place.below] + (table->rows[place.above] - table->rows[place.below]) * place.share;
}

#endif
