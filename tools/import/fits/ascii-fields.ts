/** Decodes the fields of a FITS ASCII table, which are written in Fortran's formats, into cells. */

import { quote } from '../../../lib/core/errors.ts';
import { parseDecimal } from '../declared/decimal.ts';
import { textOf } from '../declared/file-bytes.ts';
import type { Field } from './binary-fields.ts';
import type { Header } from './header.ts';
import { scalingOf } from './scaling.ts';

/** The letter of the type, the width, and the digits after the point. */
const FORM = /^([AIFED])(\d+)(?:\.(\d+))?$/;

export function asciiFields(header: Header): Field[] {
  const fields: Field[] = [];
  for (let n = 1; n <= header.count('TFIELDS'); n++) fields.push(asciiField(header, n));
  return fields;
}

function asciiField(header: Header, n: number): Field {
  const form = header.text(`TFORM${n}`) ?? '';
  const [, type, width, places = '0'] = FORM.exec(form.toUpperCase()) ?? [];
  if (!type) throw header.damaged(`TFORM${n} is ${quote(form)}, which is no type`);
  const start = header.count(`TBCOL${n}`) - 1;
  const end = start + Number(width);
  if (start < 0 || end > header.count('NAXIS1')) throw header.damaged(`column ${n} lies outside its row`);
  const undefinedMark = header.text(`TNULL${n}`);
  const textIn = (row: Buffer): string => {
    const text = textOf(row.subarray(start, end)).trimEnd();
    return text.trimStart() === undefinedMark ? '' : text;
  };
  if (type === 'A') return { kind: 'text', cell: textIn };

  const { ofInteger, ofDecimal } = scalingOf(header, n);
  const cell = (row: Buffer): string => {
    const text = textIn(row).trim();
    // Fortran fills a field with stars if the number does not fit.
    if (/^(nan|\**)$/i.test(text)) return '';
    if (/^[+-]?inf/i.test(text)) return text.startsWith('-') ? '-Infinity' : 'Infinity';
    if (type === 'I' && /^[+-]?\d+$/.test(text)) return ofInteger(BigInt(text));
    // An exponent that has a sign needs no letter.
    const number = parseDecimal(text.replace(/(?<=[\d.])(?=[+-])/, 'E'));
    if (!number) throw header.damaged(`column ${n} has ${quote(text)}, which is no number`);
    const impliedPlaces = text.includes('.') ? 0 : Number(places);
    return ofDecimal({ digits: number.digits, exponent: number.exponent - impliedPlaces });
  };
  return { kind: 'number', cell };
}
