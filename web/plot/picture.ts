import { cssValue } from '../theme.ts';

const [PADDING, LINE, COLUMN] = [16, 20, 280];

/** The panels as they are on the page, with their titles and legends, as a PNG. */
export function pictureOf(panels: Element[], title: string): Promise<Blob> {
  const parts = panels.map((panel) => ({
    title: panel.querySelector('h2')!.textContent,
    chart: panel.querySelector('canvas')!,
    entries: [...panel.querySelectorAll('.entry[aria-pressed=true]:has(.swatch)')].map((entry) => ({
      name: entry.querySelector('.name')!.textContent,
      colour: entry.querySelector<HTMLElement>('.swatch')!.style.background,
    })),
  }));
  const width = parts[0].chart.clientWidth + 2 * PADDING;
  const columns = Math.max(1, Math.floor((width - 2 * PADDING) / COLUMN));
  const heights = parts.map(
    ({ chart, entries }) => LINE + chart.clientHeight + Math.ceil(entries.length / columns) * LINE + PADDING,
  );
  const height = heights.reduce((sum, one) => sum + one, PADDING + 1.5 * LINE);

  const canvas = Object.assign(document.createElement('canvas'), {
    width: width * devicePixelRatio,
    height: height * devicePixelRatio,
  });
  const context = canvas.getContext('2d')!;
  context.scale(devicePixelRatio, devicePixelRatio);
  const fill = (colour: string, ...box: [number, number, number, number]): void =>
    Object.assign(context, { fillStyle: colour }).fillRect(...box);
  const write = (text: string, x: number, y: number, weight = 400, room = width): void =>
    Object.assign(context, { fillStyle: cssValue('ink'), font: `${weight} 13px ${cssValue('font')}` }).fillText(
      text,
      x,
      y + 14,
      room,
    );
  fill(cssValue('surface'), 0, 0, width, height);
  write(title, PADDING, PADDING);
  let top = PADDING + 1.5 * LINE;
  parts.forEach(({ title: heading, chart, entries }, i) => {
    write(heading, PADDING, top, 600);
    context.drawImage(chart, PADDING, top + LINE, chart.clientWidth, chart.clientHeight);
    entries.forEach(({ name, colour }, place) => {
      const [x, y] = [
        PADDING + (place % columns) * COLUMN,
        top + LINE + chart.clientHeight + Math.floor(place / columns) * LINE,
      ];
      fill(colour, x, y + 8, 14, 3);
      write(name, x + 20, y, 400, COLUMN - 28);
    });
    top += heights[i];
  });
  return new Promise((resolve) => canvas.toBlob((blob) => resolve(blob!)));
}
