/** Sorts a plot's series into panels, and sizes the panels. Sizes are in CSS pixels, and follow style/plot.css. */

import type { Series } from './series.ts';

/** Every chart has the same margins, so that their times line up. */
export const MARGINS = { left: 68, right: 18, top: 6, bottom: 38 };

/** The height that one sensor takes in the panel of states. */
export const STATE_ROW_HEIGHT = 44;

/** The width that the padding and the border around a panel take from its chart. */
export const PANEL_SIDES = 26;
/** The height of a panel without its chart and its legend: its header, padding, border and margin. */
const PANEL_TRIM_HEIGHT = 58;
const SPARE_HEIGHT = 12;
const CHART_HEIGHT = { least: 170, most: 640 };
/** A waterfall takes `shares` times the height of a chart of lines. Its footer wraps in a panel under `wrapWidth`. */
const WATERFALL = { shares: 1.8, footerHeight: 36, wrapWidth: 640 };

/** A legend that has more rows than `mostRows` scrolls. */
const LEGEND = { rowHeight: 26, mostRows: 4, gap: 8 };
/** `fixedWidth` is the room for a value and the buttons. */
const LEGEND_ENTRY = { fixedWidth: 190, characterWidth: 7.2, mostCharacters: 60 };

export interface Panel {
  /** This is the units of lines, or the name of a waterfall. Together with `kind`, it identifies the panel. */
  key: string;
  kind: Series['kind'] | 'waterfall';
  title: string;
  series: Series[];
}

/**
 * Returns a waterfall for each long array, a panel of lines for each unit, and then one panel for all states. A line
 * that has had text is in both of those. A field that two choices hold is drawn once, for the first.
 */
export function panelsOf(all: Series[]): Panel[] {
  const panels: Panel[] = [];
  const linesByUnits = new Map<string, Series[]>();
  const states: Series[] = [];
  const drawn = new Set<string>();
  for (const series of all) {
    const identity = `${series.array ? 'array' : 'series'} ${series.name}`;
    if (drawn.has(identity)) continue;
    drawn.add(identity);
    if (series.array) {
      panels.push({ key: series.name, kind: 'waterfall', title: series.name, series: [series] });
      continue;
    }
    if (series.kind === 'states') {
      states.push(series);
      continue;
    }
    const units = series.units ?? '';
    const lines = linesByUnits.get(units) ?? [];
    lines.push(series);
    linesByUnits.set(units, lines);
    if (series.states) states.push({ ...series, ...series.states, kind: 'states' });
  }

  for (const [units, series] of linesByUnits) {
    panels.push({ key: units, kind: 'line', title: units || 'No units', series });
  }
  if (states.length > 0) panels.push({ key: '', kind: 'states', title: 'States', series: states });
  return panels;
}

/** Returns the width that each entry of a panel's legend needs for the longest name, a value and the buttons. */
export function legendEntryWidth({ series }: Panel): number {
  const longestName = Math.max(...series.map(({ name }) => name.length));
  return LEGEND_ENTRY.fixedWidth + LEGEND_ENTRY.characterWidth * Math.min(LEGEND_ENTRY.mostCharacters, longestName);
}

function legendHeight(panel: Panel, width: number): number {
  if (panel.kind === 'waterfall') return WATERFALL.footerHeight * (width < WATERFALL.wrapWidth ? 2 : 1);
  const columns = Math.max(1, Math.floor((width - LEGEND.gap) / (legendEntryWidth(panel) + LEGEND.gap)));
  const rows = Math.ceil(panel.series.length / columns);
  return LEGEND.rowHeight * Math.min(LEGEND.mostRows, rows);
}

export function statesChartHeight(sensorCount: number): number {
  return Math.max(1, sensorCount) * STATE_ROW_HEIGHT + MARGINS.top + MARGINS.bottom;
}

/** Returns the height of a chart of lines, and of a waterfall. Within limits, they share what is left of `height`. */
export function chartHeights(panels: Panel[], width: number, height: number): { line: number; waterfall: number } {
  let taken = SPARE_HEIGHT;
  let shares = 0;
  for (const panel of panels) {
    taken += PANEL_TRIM_HEIGHT + legendHeight(panel, width);
    if (panel.kind === 'states') taken += statesChartHeight(panel.series.length);
    else shares += panel.kind === 'waterfall' ? WATERFALL.shares : 1;
  }
  const share = Math.max((height - taken) / shares, CHART_HEIGHT.least);
  return {
    line: Math.floor(Math.min(share, CHART_HEIGHT.most)),
    waterfall: Math.floor(Math.min(share * WATERFALL.shares, CHART_HEIGHT.most)),
  };
}
