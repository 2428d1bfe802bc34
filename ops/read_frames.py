#!/usr/bin/python3
"""Prints the samples in Skylog's day objects, groups and segments, one JSON document a line.

usage: read_frames.py FILE...

Needs only cbor2 and zstandard, and follows docs/format.md section by section.
Samples come out as stored: where frames overlap, a sample appears once for each.
"""

import json
import math
import re
import signal
import struct
import sys
import zlib
from collections import Counter
from decimal import Decimal
from io import BytesIO
from itertools import accumulate

import cbor2
import zstandard

HEADER = struct.Struct(">2sc8sBI")  # magic, control, length, version, checksum
MAGIC = b"\x1d\x1f"
PREAMBLE_BYTES = 11

ABSENT, DOUBLE, INTEGER, WIDE_NUMBER, BOOLEAN, STRING, OTHER = range(7)
STATUSES = [None, "nominal", "warn", "error", "unknown", "inactive", "unreachable", "failure"]
PLAIN, CONSTANT, RUNS, SCALED, FLOAT32, BITS, DICTIONARY, INDEXED = range(8)
TOKENS = -1
PLAIN_PART, ANS_PART, ZSTD_PART = range(1, 4)
SLOTS = 4096
BY_ROW, BY_PLACE = range(2)
STRING_OR_SLOT = re.compile(r'"(?:[^"\\]|\\.)*"|([0-9]+)')


def read_envelope(content, at):
    """Returns the control byte, checksum, body and end of the envelope at an offset."""
    if len(content) < at + HEADER.size:
        raise ValueError("is cut short")
    magic, control, length, version, checksum = HEADER.unpack_from(content, at)
    if magic != MAGIC or control not in b"SC" or version not in (1, 2) or length.strip(b"0123456789abcdef"):
        raise ValueError("is not a Skylog frame of version 1 or 2")
    end = at + PREAMBLE_BYTES + int(length, 16)
    body = content[at + HEADER.size : end]
    if end > len(content) or not body:
        raise ValueError("is cut short")
    if zlib.crc32(body) != checksum:
        raise ValueError("fails its checksum")
    return control, checksum, cbor2.loads(body), end


def read_varint(data):
    integer, shift = 0, 0
    while True:
        (byte,) = data.read(1)
        integer |= (byte & 127) << shift
        shift += 7
        if byte < 128:
            return integer


def read_shares(code):
    """Returns each byte's share of the slots, and the length of the table."""
    bits = "".join(f"{byte:08b}" for byte in code[1:1024])
    at, root, weights = 0, 0, []
    for _ in range(code[0] + 1):
        zeros = bits.index("1", at) - at
        gamma = int(bits[at : at + 2 * zeros + 1], 2)
        at += 2 * zeros + 1
        root += gamma // 2 if gamma % 2 else -(gamma // 2)
        weights.append(root * root)
    free, total = SLOTS - sum(weight > 0 for weight in weights), sum(weights)
    shares = [1 + weight * free // total if weight else 0 for weight in weights]
    shares[weights.index(max(weights))] += SLOTS - sum(shares)
    return shares, 1 + (at + 7) // 8


def read_ans(code, size):
    shares, at = read_shares(code)
    slots = [(byte, share, place) for byte, share in enumerate(shares) for place in range(share)]
    states = list(struct.unpack_from("<4I", code, at))
    at += 16
    out = bytearray(size)
    for i in range(size):
        state = states[i % 4]
        out[i], share, place = slots[state % SLOTS]
        state = share * (state // SLOTS) + place
        if state < 65536:
            state = state * 65536 + int.from_bytes(code[at : at + 2], "little")
            at += 2
        states[i % 4] = state
    return out


def read_zstd(frames):
    return zstandard.ZstdDecompressor().stream_reader(frames, read_across_frames=True).read()


def read_parts(payload):
    data, out = BytesIO(payload), bytearray()
    while data.tell() < len(payload):
        size, way = divmod(read_varint(data), 4)
        stored = data.read(size if way == PLAIN_PART else read_varint(data))
        out += stored if way == PLAIN_PART else read_ans(stored, size) if way == ANS_PART else read_zstd(stored)
    return out


def open_column(column):
    """Returns a column's data, as a stream, and its recipe."""
    recipe, size, payload = column
    if len(payload) != size:
        payload = read_parts(payload) if payload[0] % 4 else read_zstd(payload)
    return BytesIO(payload), recipe


def read_planes(data, places, n):
    """Reads n unsigned integers, stored as one plane of n bytes for each byte place."""
    rows = [0] * n
    for place in places:
        rows = [row | byte << 8 * place for row, byte in zip(rows, data.read(n))]
    return rows


def read_tokens(data, n):
    tokens = data.read(n)
    widths = [0 if token < 32 else token // 4 - 5 for token in tokens]
    rest = data.read((sum(widths) + 7) // 8)
    rows = []
    for token, width, at in zip(tokens, widths, accumulate([0, *widths])):
        low = int.from_bytes(rest[at // 8 : at // 8 + 8], "little") >> at % 8 & (1 << width) - 1
        rows.append(token if token < 32 else (4 + token % 4 << width) + low)
    return rows


def signed(z):
    return -(z + 1) // 2 if z % 2 else z // 2


def apply_heads(heads, rows):
    for head in reversed(heads):
        rows = list(accumulate([head, *rows]))
    return rows


def read_integers(data, recipe, n):
    width, centre, divisor, *heads = map(int, recipe)
    m = n - len(heads)
    rows = read_tokens(data, m) if width == TOKENS else read_planes(data, range(width), m)
    return apply_heads(heads, [centre + divisor * signed(z) for z in rows])


def read_numbers(data, recipe, n, times=None, table=None):
    """Reads n doubles. `times` are those of the same n rows."""
    encoding, *parts = recipe
    if encoding == PLAIN:
        return struct.unpack(f"<{n}d", data.read(8 * n))
    if encoding == CONSTANT:
        return [float(parts[0])] * n
    if encoding == RUNS:
        runs, lengths, values = parts
        lengths = read_integers(data, lengths, int(runs))
        values = read_numbers(data, values, int(runs))
        return [value for value, length in zip(values, lengths) for _ in range(length)]
    if encoding == SCALED:
        return read_scaled(data, n, times, *parts)
    if encoding == FLOAT32:
        rows = [i ^ 0x7FFFFFFF if i < 0 else i for i in read_integers(data, parts[0], n)]
        return struct.unpack(f"<{n}f", struct.pack(f"<{n}i", *rows))
    if encoding == BITS:
        return read_bits(data, n, *map(int, parts))
    if encoding == DICTIONARY:
        size, entries, indexes = parts
        entries = read_numbers(data, entries, int(size))
        return [entries[i] for i in read_integers(data, indexes, n)]
    if encoding == INDEXED:
        return [table[i] for i in read_integers(data, parts[0], n)]
    raise ValueError(f"has the unknown encoding {encoding}")


def read_table(table):
    return [number for count, column in table for number in read_numbers(*open_column(column), int(count))]


def read_scaled(data, n, times, scale, against_time, integers, exceptions=None):
    scale = float(scale)
    rows = read_integers(data, integers, n)
    if against_time:
        rows = [row + math.floor(time * scale + 0.5) for row, time in zip(rows, times)]
    numbers = [row / scale for row in rows]
    if exceptions:
        count, places, values = exceptions
        places = read_integers(data, places, int(count))
        for place, value in zip(places, read_numbers(data, values, int(count))):
            numbers[place] = value
    return numbers


def read_bits(data, n, rounds, mask):
    heads = struct.unpack(f"<{rounds}Q", data.read(8 * rounds))
    rows = read_planes(data, [b for b in range(8) if mask >> b & 1], n - rounds)
    if rounds:
        rows = [row % 2**64 for row in apply_heads(heads, map(signed, rows))]
    return struct.unpack(f"<{n}d", struct.pack(f"<{n}Q", *rows))


def read_texts(data, recipe, n):
    size, indexes = recipe
    texts = data.read(int(size)).decode().split("\n")
    return [texts[i] for i in read_integers(data, indexes, n)]


def number_json(number, kind):
    # json.dumps keeps the point of 21.0, and writes NaN and Infinity bare.
    return f"{number:.0f}" if kind == INTEGER else json.dumps(number)


def double_json(number):
    """Returns a double's canonical JSON. json.dumps has the same digits, but turns to an exponent sooner."""
    if not math.isfinite(number):
        return json.dumps(number)
    if number and not 1e-6 <= abs(number) < 1e21:
        return f"{Decimal(repr(number)):e}"
    text = f"{Decimal(repr(number)):f}"
    return text if "." in text else text + ".0"


def leaf_json(kind, number, text):
    if kind in (WIDE_NUMBER, STRING, OTHER):
        return text
    if kind == BOOLEAN:
        return json.dumps(bool(number))
    if kind == INTEGER:
        return number_json(number, kind)
    if kind == DOUBLE:
        return double_json(number)
    raise ValueError(f"has the unknown kind of leaf {kind}")


def read_band(band, kind_bits, n):
    """Returns the JSON of a band's n leaves, in their stored order."""
    kind, value, text = band
    kinds = [int(k) for k in read_numbers(*open_column(kind), n)] if kind else [kind_bits.bit_length() - 1] * n

    def read(reader, column, wanted):
        leaves = [leaf for leaf in range(n) if kinds[leaf] in wanted]
        return dict(zip(leaves, reader(*open_column(column), len(leaves)))) if leaves else {}

    numbers = read(read_numbers, value, (DOUBLE, INTEGER, WIDE_NUMBER, BOOLEAN))
    texts = read(read_texts, text, (WIDE_NUMBER, STRING, OTHER))
    return [leaf_json(kinds[leaf], numbers.get(leaf), texts.get(leaf)) for leaf in range(n)]


def read_field(field, lengths):
    """Returns each row's run in a field column. `lengths` are those of the runs, by row."""
    kind_bits, width, axis, bands = field
    if axis not in (BY_ROW, BY_PLACE):
        raise ValueError(f"has the unknown axis {axis}")
    width = int(width)
    runs = {row: [] for row in lengths}
    for b, band in enumerate(bands):
        ends = {row: min(length, (b + 1) * width) for row, length in lengths.items()}
        order = [(place, row) for row, end in ends.items() for place in range(b * width, end)]
        if axis == BY_PLACE:
            order.sort()
        for (_place, row), leaf in zip(order, read_band(band, int(kind_bits), len(order))):
            runs[row].append(leaf)
    return runs


def fill_template(template, runs):
    leaves = {column: iter(run) for column, run in runs.items()}
    return STRING_OR_SLOT.sub(lambda match: next(leaves[int(match[1])]) if match[1] else match[0], template)


def read_split(fields, templates):
    """Returns the JSON that templates stand for. Both are by row."""
    lengths = [{} for _ in fields]
    for row, template in templates.items():
        for column, length in Counter(int(slot) for slot in STRING_OR_SLOT.findall(template) if slot).items():
            lengths[column][row] = length
    runs = {row: {} for row in templates}
    for column, field in enumerate(fields):
        for row, run in read_field(field, lengths[column]).items():
            runs[row][column] = run
    return {row: fill_template(template, runs[row]) for row, template in templates.items()}


def read_block(name, block, clock, dictionary):
    """Yields a block's documents. Stored JSON is passed on unparsed, so nothing can change it."""
    count, _first, _last, _statuses, _min, _max, time, shape, value, value_ts, text, rest = block[:12]
    value_fields, rest_fields = block[12:] + [None] * (14 - len(block))
    count = int(count)
    times = read_numbers(*open_column(time), count, table=clock)
    shapes = [int(byte) for byte in read_numbers(*open_column(shape), count)]
    kinds = [byte & 7 for byte in shapes]
    statuses = [STATUSES[byte >> 3 & 7] for byte in shapes]
    ts_kinds = [byte >> 6 for byte in shapes]

    def numbers(column, row_kinds, wanted):
        rows = [row for row in range(count) if row_kinds[row] in wanted]
        own_times = [times[row] for row in rows]
        return dict(zip(rows, read_numbers(*open_column(column), len(rows), own_times, dictionary))) if rows else {}

    def texts(column, rows):
        return dict(zip(rows, read_texts(*open_column(column), len(rows)))) if column else {}

    values = numbers(value, kinds, (DOUBLE, INTEGER, WIDE_NUMBER, BOOLEAN))
    value_times = numbers(value_ts, ts_kinds, (DOUBLE, INTEGER))
    value_texts = texts(text, [row for row in range(count) if kinds[row] in (WIDE_NUMBER, STRING, OTHER)])
    rests = texts(rest, range(count))
    if value_fields is not None:
        templates = {row: template for row, template in value_texts.items() if kinds[row] == OTHER}
        value_texts.update(read_split(value_fields, templates))
    if rest_fields is not None:
        rests = read_split(rest_fields, rests)

    for row in range(count):
        fields = [f'"name":{json.dumps(name)}', f'"time":{json.dumps(times[row])}']
        if row in value_texts:
            fields.append(f'"value":{value_texts[row]}')
        elif kinds[row] == BOOLEAN:
            fields.append(f'"value":{json.dumps(bool(values[row]))}')
        elif kinds[row] != ABSENT:
            fields.append(f'"value":{number_json(values[row], kinds[row])}')
        if statuses[row]:
            fields.append(f'"status":"{statuses[row]}"')
        if row in value_times:
            fields.append(f'"value_ts":{number_json(value_times[row], ts_kinds[row])}')
        if rests.get(row):
            fields.append(rests[row][1:-1])
        yield "{" + ",".join(fields) + "}"


def print_frame(clocks, name, blocks, dictionary=None, clock=None):
    if clock is not None and clock not in clocks:
        raise ValueError("has lost its clock")
    tables = clocks.get(clock), read_table(dictionary or [])
    for block in blocks:
        for document in read_block(name, block, *tables):
            sys.stdout.buffer.write(document.encode() + b"\n")


def print_samples(path):
    """Returns what is wrong with a file. After damage, reading goes on at the next envelope."""
    with open(path, "rb") as file:
        content = file.read()
    at, clocks, faults = 0, {}, []
    while at >= 0 and (at < len(content) or at == 0):
        try:
            control, checksum, body, end = read_envelope(content, at)
            if control == b"C":
                clocks = {checksum: read_table(body)}
            else:
                print_frame(clocks, *body)
            at = end
        except ValueError as error:
            faults.append(f"the frame at byte {at} {error}")
            at = content.find(MAGIC, at + 1)
    return faults


def main(paths):
    if not paths or paths[0] in ("-h", "--help"):
        print(__doc__, end="", file=sys.stdout if paths else sys.stderr)
        return 0 if paths else 2
    status = 0
    for path in paths:
        try:
            faults = print_samples(path)
        except OSError as error:
            faults = [error.strerror]
        for fault in faults:
            print(f"{path}: {fault}", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Ends quietly when piped into head.
    sys.exit(main(sys.argv[1:]))
