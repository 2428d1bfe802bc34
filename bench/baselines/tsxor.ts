import { type Baseline, BitStream } from './bits.ts';

const WINDOW = 127;
const EXCEPTION = 255;

/** In whole bytes: a place among the last 127 values, the middle of an XOR with one of them, or the value itself. */
export const tsxor: Baseline = {
  encode(words) {
    const out = new BitStream();
    const bytes = new Uint8Array(words.buffer, words.byteOffset, words.byteLength);
    words.forEach((word, i) => {
      let best = { back: 0, low: 0, width: 7 };
      for (let back = 0; back < Math.min(WINDOW, i); back++) {
        const [own, other] = [i * 8, (i - back - 1) * 8];
        let [low, high] = [0, 8];
        while (low < high && bytes[own + low] === bytes[other + low]) low++;
        while (high > low && bytes[own + high - 1] === bytes[other + high - 1]) high--;
        if (high - low < best.width) best = { back, low, width: high - low };
      }
      const { back, low, width } = best;
      out.write(width === 0 ? back : width === 7 ? EXCEPTION : back + 128, 8);
      if (width === 7) out.write(word, 64);
      else if (width > 0) {
        out.write(low * 16 + width, 8);
        out.write((word ^ words[i - back - 1]) >> BigInt(low * 8), width * 8);
      }
    });
    return out;
  },

  decode(stream, count) {
    const words: bigint[] = [];
    while (words.length < count) {
      const code = stream.readNumber(8);
      const base = code === EXCEPTION ? stream.read(64) : words.at(-(code % 128) - 1)!;
      const [low, width] = code >= 128 && code !== EXCEPTION ? [stream.readNumber(4), stream.readNumber(4)] : [0, 0];
      words.push(base ^ (stream.read(width * 8) << BigInt(low * 8)));
    }
    return words;
  },
};
