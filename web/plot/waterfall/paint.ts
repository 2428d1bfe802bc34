/** Paints a waterfall's cells on a chart's canvas. Where there is no number, the chart shows through. */

import type { Surface } from '../paint.ts';
import { type Extent, heightOf } from '../scale.ts';
import type { Cells } from './cells.ts';
import { PIXELS } from './colours.ts';
import { rowAt } from './holds.ts';

/** A row that stands alone is at least so many CSS pixels wide. */
export const LEAST_ROW_WIDTH = 3;

/** The chart's vertical axis must count elements, with each centred on its index. */
export function paintCells(surface: Surface, cells: Cells, ends: number[], colours: Extent, log: boolean): void {
  const { context, box, ratio, range, now, y } = surface;
  const width = Math.ceil(box.width);
  const height = Math.ceil(cells.length / cells.binning);
  if (width <= 0 || height === 0) return;

  // The picture has a column for each of the canvas' pixels, and a line for each cell. It is stretched only upwards.
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  const secondsAPixel = (range.end - range.start) / box.width;
  const shadesAUnit = (PIXELS.length - 1) / (colours.high - colours.low);
  for (let column = 0; column < width; column++) {
    const time = range.start + (column + 0.5) * secondsAPixel;
    const index = rowAt(cells, ends, time, LEAST_ROW_WIDTH * ratio * secondsAPixel);
    // No row is held into the future, but one that was sampled in the future is drawn.
    if (index < 0 || (time > now && cells.time[index] <= now)) continue;
    const row = cells.values[index];
    for (let cell = 0; cell < row.length; cell++) {
      const shade = Math.round((heightOf(row[cell], log) - colours.low) * shadesAUnit);
      if (Number.isNaN(shade)) continue;
      pixels[(height - 1 - cell) * width + column] = PIXELS[Math.min(Math.max(shade, 0), PIXELS.length - 1)];
    }
  }

  const picture = new OffscreenCanvas(width, height);
  picture.getContext('2d')!.putImageData(image, 0, 0);
  const top = y(height * cells.binning - 0.5);
  context.imageSmoothingEnabled = false;
  context.drawImage(picture, box.left, top, width, y(-0.5) - top);
}
