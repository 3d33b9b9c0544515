/* Follows one pack's load: when the flight began, the place in any plan, and so the load to expect. */
#ifndef IDENT_LOADS_H
#define IDENT_LOADS_H

#include "ident.h"

void ident_loads_begin(ident_loads *loads, const ident_set *set, const ident_settings *settings);
/* Take a corrected sample. The voltage may be NaN. */
void ident_loads_add(ident_loads *loads, const ident_settings *settings, int64_t step_us, float current_a,
                     float voltage_v);
void ident_loads_demand(const ident_loads *loads, const ident_settings *settings, ident_demand *demand);

#endif
