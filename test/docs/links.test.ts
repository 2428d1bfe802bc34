/** Checks that what the README and the manual point to is there. */

import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/checkout.ts';

const MANUAL = readdirSync(join(ROOT, 'docs')).filter((file) => file.endsWith('.md'));
const PAGES = ['README.md', ...MANUAL.map((file) => `docs/${file}`)];

/** A path into the source, or into the folders that the source once had. */
const SOURCE_PATH =
  /(?<![\w./-])(?:\.ci|archiver|bench|bridges|bus2db|cli|clients|core|docs|lib|migrations|ops|publishers|query|storage|test|tools|web)\/[\w./@*-]*/g;

const read = (page) => readFileSync(join(ROOT, page), 'utf8');
const withoutBlocks = (text) => text.replace(/^```[^]*?^```/gm, '');

/** The anchors that GitHub gives to a page's headings. */
function anchorsOf(page) {
  const headings = withoutBlocks(read(page)).match(/(?<=^#+ ).*/gm);
  return headings.map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function relativeLinksOf(page) {
  const links = withoutBlocks(read(page)).match(/(?<=\]\()[^)]+/g) ?? [];
  return links.filter((link) => !/^https?:/.test(link));
}

function leadsSomewhere(page, link) {
  const [file, anchor] = link.split('#');
  const target = file === '' ? page : join(dirname(page), file);
  return existsSync(join(ROOT, target)) && (anchor === undefined || anchorsOf(target).includes(anchor));
}

test('every relative link leads to a file, and to a heading in it', () => {
  const broken = PAGES.flatMap((page) =>
    relativeLinksOf(page)
      .filter((link) => !leadsSomewhere(page, link))
      .map((link) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

test('every path of the source that a page names exists', () => {
  const missing = PAGES.flatMap((page) => {
    const code = read(page).match(/^```sh\n[^]*?^```|`[^`\n]+`/gm) ?? [];
    const paths = code.join('\n').match(SOURCE_PATH) ?? [];
    // Of a glob, only the folder is looked for.
    const exists = (path) => existsSync(join(ROOT, path.replace(/[^/]*\*.*/, '')));
    return paths.filter((path) => !exists(path)).map((path) => `${page}: ${path}`);
  });
  expect(missing).toEqual([]);
});

test('the index lists every page', () => {
  const listed = relativeLinksOf('docs/README.md');
  expect(MANUAL.filter((file) => file !== 'README.md' && !listed.includes(file))).toEqual([]);
});
