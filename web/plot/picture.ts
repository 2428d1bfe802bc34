/** Makes a picture of the plot for download, from the panels that are on the page. Sizes are in CSS pixels. */

import { cssValue } from '../theme.ts';
import { VIRIDIS } from './waterfall/colours.ts';

const PADDING = 16;
const LINE_HEIGHT = 20;
const FIRST_PANEL_TOP = PADDING + 1.5 * LINE_HEIGHT;
const TEXT = { fontSize: 13, baseline: 14, normal: 400, bold: 600 };
const LEGEND = { columnWidth: 280, nameIndent: 20, nameWidth: 252 };
const SWATCH = { top: 8, width: 14, height: 3 };
const RAMP = { indent: 68, width: 240, height: 12, top: 4, gap: 12 };

/** What the picture shows of a panel. */
interface PanelContent {
  title: string;
  chart: HTMLCanvasElement;
  /** The lines that are not hidden. A chart of states has none, since it names its sensors itself. */
  legend: { name: string; colour: string }[];
  /** Only a waterfall has this. */
  colourScale: ColourScale | undefined;
}

interface ColourScale {
  caption: string;
  /** `share` is how far along the scale a label lies, from 0 to 1. */
  ticks: { label: string; share: number }[];
}

/** Returns a PNG of the panels, one under another, with their titles and legends. There must be at least one. */
export function pictureOf(panelElements: Element[], title: string): Promise<Blob> {
  const panels = panelElements.map(contentOf);
  const chartWidth = panels[0].chart.clientWidth;
  const legendColumns = Math.max(1, Math.floor(chartWidth / LEGEND.columnWidth));
  const width = chartWidth + 2 * PADDING;
  const height = panels.reduce((sum, panel) => sum + panelHeight(panel, legendColumns), FIRST_PANEL_TOP);

  const canvas = document.createElement('canvas');
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const context = canvas.getContext('2d')!;
  context.scale(devicePixelRatio, devicePixelRatio);
  context.fillStyle = cssValue('surface');
  context.fillRect(0, 0, width, height);
  writeLine(context, title, PADDING, PADDING, TEXT.normal, width);

  let top = FIRST_PANEL_TOP;
  for (const panel of panels) {
    const { chart } = panel;
    writeLine(context, panel.title, PADDING, top, TEXT.bold, width);
    context.drawImage(chart, PADDING, top + LINE_HEIGHT, chart.clientWidth, chart.clientHeight);
    drawLegend(context, panel, top + LINE_HEIGHT + chart.clientHeight, legendColumns);
    if (panel.colourScale) drawColourScale(context, panel.colourScale, top + LINE_HEIGHT + chart.clientHeight, width);
    top += panelHeight(panel, legendColumns);
  }
  return new Promise((resolve) => canvas.toBlob((blob) => resolve(blob!)));
}

function contentOf(panel: Element): PanelContent {
  const entries = [...panel.querySelectorAll('.entry[aria-pressed=true]:has(.swatch)')];
  return {
    title: panel.querySelector('h2')!.textContent,
    chart: panel.querySelector('canvas')!,
    legend: entries.map((entry) => ({
      name: entry.querySelector('.name')!.textContent,
      colour: entry.querySelector<HTMLElement>('.swatch')!.style.background,
    })),
    colourScale: colourScaleOf(panel),
  };
}

function colourScaleOf(panel: Element): ColourScale | undefined {
  const units = panel.querySelector('.colour-scale .units');
  if (!units) return undefined;
  const ticks = [...panel.querySelectorAll<HTMLElement>('.ramp span')];
  return {
    caption: `${panel.querySelector('select')!.value} ${units.textContent}`,
    ticks: ticks.map((tick) => ({ label: tick.textContent, share: parseFloat(tick.style.left) / 100 })),
  };
}

function drawColourScale(context: CanvasRenderingContext2D, scale: ColourScale, top: number, width: number): void {
  const left = PADDING + RAMP.indent;
  const rampWidth = Math.min(RAMP.width, width / 2);
  const ramp = context.createLinearGradient(left, 0, left + rampWidth, 0);
  VIRIDIS.forEach((colour, i) => ramp.addColorStop(i / (VIRIDIS.length - 1), colour));
  context.fillStyle = ramp;
  context.fillRect(left, top + RAMP.top, rampWidth, RAMP.height);
  const captionLeft = left + rampWidth + RAMP.gap;
  writeLine(context, scale.caption, captionLeft, top, TEXT.normal, width - captionLeft);
  context.textAlign = 'center';
  for (const { label, share } of scale.ticks) {
    writeLine(context, label, left + share * rampWidth, top + LINE_HEIGHT, TEXT.normal, rampWidth);
  }
  context.textAlign = 'left';
}

function panelHeight({ chart, legend, colourScale }: PanelContent, legendColumns: number): number {
  const legendRows = colourScale ? 2 : Math.ceil(legend.length / legendColumns);
  return LINE_HEIGHT + chart.clientHeight + legendRows * LINE_HEIGHT + PADDING;
}

function drawLegend(context: CanvasRenderingContext2D, { legend }: PanelContent, top: number, columns: number): void {
  legend.forEach(({ name, colour }, index) => {
    const x = PADDING + (index % columns) * LEGEND.columnWidth;
    const y = top + Math.floor(index / columns) * LINE_HEIGHT;
    context.fillStyle = colour;
    context.fillRect(x, y + SWATCH.top, SWATCH.width, SWATCH.height);
    writeLine(context, name, x + LEGEND.nameIndent, y, TEXT.normal, LEGEND.nameWidth);
  });
}

/** A text that is wider than `mostWidth` is squeezed to fit. */
function writeLine(
  context: CanvasRenderingContext2D,
  text: string,
  left: number,
  top: number,
  weight: number,
  mostWidth: number,
): void {
  context.fillStyle = cssValue('ink');
  context.font = `${weight} ${TEXT.fontSize}px ${cssValue('font')}`;
  context.fillText(text, left, top + TEXT.baseline, mostWidth);
}
