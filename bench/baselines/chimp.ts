import { type Baseline, BitStream, leadingZeros, trailingZeros } from './bits.ts';

const LEADS = [0, 8, 12, 16, 18, 20, 22, 24];
const RING = 128;
/** An earlier value pays for naming it and its width only if it shares this many last bits. */
const SHARED_BITS = 14;

/** Each value's XOR with the latest of the last 128 that ends as it does, or else with the one before. */
export const chimp128: Baseline = {
  encode(words) {
    const out = new BitStream();
    const byEnding = new Map<bigint, number>();
    let lastCode = -1;
    words.forEach((word, i) => {
      const ending = BigInt.asUintN(SHARED_BITS, word);
      const match = byEnding.get(ending) ?? -Infinity;
      byEnding.set(ending, i);
      if (i === 0) return out.write(word, 64);
      const isNear = i - match <= RING;
      const xor = word ^ words[isNear ? match : i - 1];
      const code = LEADS.findLastIndex((lead) => lead <= leadingZeros(xor));
      if (isNear) {
        out.write(xor === 0n ? 0b00 : 0b01, 2);
        out.write(match % RING, 7);
        lastCode = -1;
        if (xor === 0n) return;
        const width = 64 - LEADS[code] - trailingZeros(xor);
        out.write(code, 3);
        out.write(width, 6);
        return out.write(xor >> BigInt(trailingZeros(xor)), width);
      }
      out.write(code === lastCode ? 0b10 : 0b11, 2);
      if (code !== lastCode) out.write((lastCode = code), 3);
      out.write(xor, 64 - LEADS[code]);
    });
    return out;
  },

  decode(stream, count) {
    const words = [stream.read(64)];
    const ring = [words[0]];
    for (let lead = 0; words.length < count; ring[(words.length - 1) % RING] = words.at(-1)!) {
      const flag = stream.readNumber(2);
      const base = flag < 0b10 ? ring[stream.readNumber(7)] : words.at(-1)!;
      if (flag & 1) lead = LEADS[stream.readNumber(3)];
      const width = flag === 0b00 ? 0 : flag === 0b01 ? stream.readNumber(6) : 64 - lead;
      words.push(base ^ (stream.read(width) << BigInt(64 - lead - width)));
    }
    return words;
  },
};
