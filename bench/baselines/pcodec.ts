/** Runs pcodec, by way of its Python package, which `test/rigs/python-tools` installs. */

import { execFileSync } from 'node:child_process';

const SCRIPT = `
import sys, numpy, pcodec
values = numpy.frombuffer(sys.stdin.buffer.read(), dtype=numpy.float64).copy()
print(len(pcodec.standalone.simple_compress(values, pcodec.ChunkConfig(compression_level=12))))`;

/** At its highest level, with all the values in one call. It is NaN unless SKYLOG_TEST_PYTHON names that Python. */
export function pcodecBits(values) {
  const python = process.env.SKYLOG_TEST_PYTHON;
  if (!python) return NaN;
  const input = new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
  return 8 * Number(execFileSync(python, ['-c', SCRIPT], { input, encoding: 'utf8' }));
}
