import { type Baseline, BitStream, leadingZeros, trailingZeros } from './bits.ts';

/** Each value's XOR with the one before, within the last window of meaningful bits if it fits. */
export const gorilla: Baseline = {
  encode(words) {
    const out = new BitStream();
    let [lead, trail] = [Infinity, 0];
    words.forEach((word, i) => {
      if (i === 0) return out.write(word, 64);
      const xor = word ^ words[i - 1];
      if (xor === 0n) return out.write(0, 1);
      const [ownLead, ownTrail] = [Math.min(31, leadingZeros(xor)), trailingZeros(xor)];
      const fits = ownLead >= lead && ownTrail >= trail;
      out.write(fits ? 0b10 : 0b11, 2);
      if (!fits) {
        [lead, trail] = [ownLead, ownTrail];
        out.write(lead, 5);
        out.write(64 - lead - trail, 6);
      }
      out.write(xor >> BigInt(trail), 64 - lead - trail);
    });
    return out;
  },

  decode(stream, count) {
    const words = [stream.read(64)];
    for (let [lead, width] = [0, 0]; words.length < count;) {
      const hasChanged = stream.readNumber(1);
      if (hasChanged && stream.readNumber(1)) [lead, width] = [stream.readNumber(5), stream.readNumber(6) || 64];
      words.push(words.at(-1)! ^ (hasChanged ? stream.read(width) << BigInt(64 - lead - width) : 0n));
    }
    return words;
  },
};
