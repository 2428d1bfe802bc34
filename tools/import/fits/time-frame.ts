/** Reads what a FITS header says of all its times: their scale, their unit, and the time from which they count. */

import { quote } from '../../../lib/core/errors.ts';
import { type Decimal, plus, toNumber } from '../declared/decimal.ts';
import { DAY, type Instant, JD_ZERO, MJD_ZERO, parseInstant, spanOf } from '../declared/instants.ts';
import type { Header } from './header.ts';

/** The time from which a column counts. */
export interface Epoch {
  instant: Instant;
  /** As in `MJDREF 50814`. */
  told: string;
  /** Whether a count from it passes over leap seconds, as one does whose unit is `seconds since` a date. */
  isCalendar?: boolean;
}

export interface TimeFrame {
  /** TIMESYS and TIMEUNIT, as they are written. */
  scale?: string;
  unit?: string;
  epoch?: Epoch;
  /** What is to be added to every count, in TIMEUNIT. */
  offset?: Decimal;
}

/** In the standard's order of precedence. Kepler and TESS write the last. */
const DAY_EPOCHS = { MJDREF: MJD_ZERO, JDREF: JD_ZERO, BJDREF: JD_ZERO };

/** Whatever a table's own header leaves unsaid is taken from the file's primary header. */
export function timeFrameOf(own: Header, primary: Header): TimeFrame {
  return {
    scale: own.text('TIMESYS') ?? primary.text('TIMESYS'),
    unit: own.text('TIMEUNIT') ?? primary.text('TIMEUNIT'),
    epoch: epochIn(own) ?? epochIn(primary),
    offset: offsetIn(own) ?? offsetIn(primary),
  };
}

/** A number may be split into a whole part and a fraction, which count for more than the keyword that has it all. */
function splitNumber(header: Header, keyword: string, stem = keyword): Decimal | undefined {
  const whole = header.decimal(`${stem}I`);
  const fraction = header.decimal(`${stem}F`);
  if (whole && fraction) return plus(whole, fraction);
  return header.decimal(keyword) ?? whole ?? fraction;
}

function epochIn(header: Header): Epoch | undefined {
  for (const [keyword, zero] of Object.entries(DAY_EPOCHS)) {
    const days = splitNumber(header, keyword);
    if (days) return { instant: zero + spanOf(days, DAY), told: `${keyword} ${toNumber(days)}` };
  }
  const date = header.text('DATEREF');
  if (date === undefined) return undefined;
  const instant = parseInstant(date.replace(/Z$/, ''));
  if (instant === undefined) throw header.damaged(`DATEREF is ${quote(date)}, which is no date`);
  return { instant, told: `DATEREF ${date}` };
}

/** TIMEZERO is the X-ray missions' older name for TIMEOFFS. */
function offsetIn(header: Header): Decimal | undefined {
  return header.decimal('TIMEOFFS') ?? splitNumber(header, 'TIMEZERO', 'TIMEZER');
}
