/** Most questions about a column of shapes can be put to the few different ones that it has. */

import { countBytes } from '../format/payload/byte-counts.ts';
import { isSteady } from './shape.ts';

export function distinctShapes(shapes: Uint8Array): number[] {
  if (isSteady(shapes)) return shapes.length > 0 ? [shapes[0]] : [];
  const counts = countBytes(shapes);
  const distinct: number[] = [];
  for (let shape = 0; shape < counts.length; shape++) {
    if (counts[shape] > 0) distinct.push(shape);
  }
  return distinct;
}
