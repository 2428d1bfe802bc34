// The rules of the layout, which `npm run lint` checks. They hold for imports of types too.

/** A folder may import those on the lines below its own. Folders on one line may not import each other. */
const LAYERS = [
  ['test', 'bench'],
  ['cli'],
  ['ops'],
  ['bus2db', 'archiver', 'query'],
  ['bridges'],
  ['tools'],
  ['clients'],
  ['lib/engine'],
  ['lib/storage', 'lib/bus'],
  ['lib/core'],
];

const SOURCE_LAYERS = LAYERS.slice(1);

const inside = (folders) => `^(${folders.join('|')})/`;

function pointsDown(folder) {
  const depth = LAYERS.findIndex((layer) => layer.includes(folder));
  const notBelow = [...LAYERS.slice(0, depth + 1).flat(), 'web'];
  return {
    name: 'imports-point-down',
    comment: 'Imports point down the layout only; see docs/architecture.md.',
    from: { path: inside([folder]) },
    to: { path: inside(notBelow), pathNot: inside([folder]) },
  };
}

const rules = [
  ...SOURCE_LAYERS.flat().map(pointsDown),
  {
    name: 'no-circles',
    comment: 'Files may not import each other in a circle. Move what they share to a file of its own.',
    from: {},
    to: { circular: true },
  },
  {
    name: 'sql-in-storage',
    comment: 'Only lib/storage/ talks to Postgres.',
    from: { path: inside(SOURCE_LAYERS.flat()), pathNot: inside(['lib/storage']) },
    to: { path: '^node_modules/(@types/)?pg[/-]' },
  },
  {
    name: 'engine-without-http',
    comment: 'The engine knows no HTTP.',
    from: { path: inside(['lib']) },
    to: { path: '^node_modules/@?fastify/' },
  },
  {
    name: 'browser-runs-core',
    comment: 'A browser can run only lib/core/. From elsewhere, import types alone.',
    from: { path: inside(['web']) },
    to: { path: inside(LAYERS.flat()), pathNot: inside(['lib/core']), dependencyTypesNot: ['type-only'] },
  },
];

export default {
  forbidden: rules.map((rule) => ({ ...rule, severity: 'error' })),
  options: {
    tsPreCompilationDeps: true,
    doNotFollow: { path: 'node_modules' },
    exclude: { path: '^(dist|skylog-[^/]*)/' },
  },
};
