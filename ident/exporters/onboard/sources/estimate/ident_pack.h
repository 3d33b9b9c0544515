/* One pack from sample to sample: screens its readings, bridges what is missing, runs its filter and flags doubts. */
#ifndef IDENT_PACK_H
#define IDENT_PACK_H

#include "ident_clock.h"

void ident_pack_begin(ident_pack *pack, const ident_settings *settings);
/* Returns the flags of this sample. */
unsigned ident_pack_update(ident_pack *pack, const ident_settings *settings, const ident_tick *tick,
                           const ident_reading *reading);
ident_estimate ident_pack_estimate(const ident_pack *pack);

#endif
