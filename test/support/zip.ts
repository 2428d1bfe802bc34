/** Writes small zip files, for tests that have only Node. */
import { crc32, deflateRawSync } from 'node:zlib';

/** Returns a zip file of the members, given by name. `flags` and `method` go into every member's headers. */
export function zipOf(members, { flags = 0x800, method = 8 } = {}) {
  const bodies = [];
  const directory = [];
  let offset = 0;
  for (const [title, content] of Object.entries(members)) {
    const name = Buffer.from(title);
    const bytes = Buffer.from(content);
    const packed = method === 8 ? deflateRawSync(bytes) : bytes;
    const shared = [u16(20), u16(flags), u16(method), u32(0), u32(crc32(bytes))];
    shared.push(u32(packed.length), u32(bytes.length), u16(name.length), u16(0));
    const body = Buffer.concat([Buffer.from('PK\x03\x04'), ...shared, name, packed]);
    directory.push(Buffer.concat([Buffer.from('PK\x01\x02'), u16(20), ...shared, Buffer.alloc(10), u32(offset), name]));
    bodies.push(body);
    offset += body.length;
  }
  const listing = Buffer.concat(directory);
  const count = u16(bodies.length);
  const end = [Buffer.from('PK\x05\x06'), u32(0), count, count, u32(listing.length), u32(offset), u16(0)];
  return Buffer.concat([...bodies, listing, ...end]);
}

const u16 = (number) => Buffer.from(Uint16Array.of(number).buffer);
const u32 = (number) => Buffer.from(Uint32Array.of(number).buffer);
